// X behind one interface. Centring and scaling are implicit: the stored values never change.
//
// A fit asks two things of X: passes over all of it, and a fetch of some columns. The solver's
// steps then read only those columns.
#pragma once

#include "design/panel.hpp"
#include "design/row_loops.hpp"

namespace gofar {

// How to standardise the columns, and what to compute with.
struct DesignSettings {
  const Runtime* runtime;
  const Kernels* kernels;
  const double* row_weights;  // null if the columns are standardised already
  bool centre, scale;
  bool wide = false;     // whether a pass costs enough for fits to work on shortlists
  Index kept_bytes = 0;  // of fetched columns, beyond which those not in use are dropped
  // For a block of a larger X, which counts the passes. Once that has been described, the block is
  // given its centres, inverse scales and spreads, one after the other.
  bool is_block = false;
  const double* description = nullptr;
};

// Column numbers that someone else owns.
struct Chosen {
  Chosen(const Index* index, Index count) : index(index), count(count) {}
  Chosen(const Indices& all) : Chosen(all.data(), length(all)) {}
  Index operator[](Index s) const { return index[s]; }
  Chosen part(Range range) const { return {index + range.first, range.size()}; }

  const Index* index;
  Index count;
};

using Vectors = std::vector<const double*>;
Vectors columns_of(const Matrix& matrix);

// The first `count` vectors, for the kernels that take columns of any type.
inline Operands operands(const double* const* vectors, Index count) {
  return {reinterpret_cast<const void* const*>(vectors), nullptr, count};
}
inline Operands operands(const Vectors& vectors, Index count) {
  return operands(vectors.data(), count);
}

class Rounded;
struct Query;
struct Leader;
struct ScoreFit;

class Design {
 public:
  virtual ~Design() = default;

  Index rows() const { return rows_; }
  Index columns() const { return length(centre_); }
  const Runtime& runtime() const { return *settings_.runtime; }
  const Kernels& kernels() const { return *settings_.kernels; }
  RowLoops row_loops() const { return {runtime(), kernels(), rows_}; }
  bool is_wide() const { return settings_.wide; }
  // Whether each row has a coefficient of its own.
  virtual bool is_identity() const { return false; }
  // Stored values in a typical column.
  virtual Index column_cost() const = 0;
  // About the memory of a typical column, and of all of them.
  virtual Index column_bytes() const { return Index{sizeof(double)} * column_cost(); }
  Index stored_bytes() const { return columns() * column_bytes(); }

  // The standardised column j is (x_j - centre_j) * inverse_scale_j. A constant column has
  // inverse_scale 0, and one with a value that is not finite has centre NaN.
  const Vector& centre() const { return centre_; }
  const Vector& inverse_scale() const { return inverse_scale_; }
  // The root mean square of each standardised column.
  const Vector& spread() const { return spread_; }

  // Passes. X' R and X A:
  Matrix cross(const Vectors& r) const;
  Matrix multiply(const Vectors& a) const;
  // In single precision, for columns of unit spread. Calls body(range, those rows of X' R) for
  // blocks of predictors, in parallel, so the p x q product is never held whole.
  void screen(const Rounded& r, const std::function<void(Range, const Panel<float>&)>& body) const;
  // The most vectors to give that at once.
  Index screen_width() const;
  // All of that product, for the columns as they are standardised.
  Matrix rough_cross(const Vectors& r) const;
  // X A, as `screen` sees X.
  Matrix rough_multiply(const Panel<float>& a) const;
  // Any vectors, as `screen` takes them.
  Rounded rounded(const Vectors& r) const;

  // Those two on some blocks of neighbouring columns, laid end to end. They count as no pass.
  virtual Matrix rough_cross(const Vectors& r, const Ranges& blocks) const;
  virtual Matrix rough_multiply(const Panel<float>& a, const Ranges& blocks) const;
  // Calls take(b, gram) for the blocks, in parallel, with block b's X' W X over the total weight,
  // at unit spread. It is padded with zeros to a multiple of `gram_multiple` rows and columns.
  using TakeGram = std::function<void(Index, Aligned<float>)>;
  virtual void grams(const Ranges& blocks, const double* weights, const TakeGram& take);
  static constexpr Index gram_multiple = 16;

  // What the fit makes of those two: see leaders.hpp.
  virtual std::vector<std::vector<Leader>> leaders(const std::vector<Query>& queries) const;
  virtual ScoreFit score_fit(const Vectors& r, const double* weights) const;

  // Brings columns into memory, where they are not there. No other call may then be running.
  void fetch(const Indices& wanted);
  // The same, but first drops the others if they take too much room.
  void keep(const Indices& wanted);

  // out = X a. It takes a pass if a column has not been fetched.
  void multiply(const SparseVector& a, double* out) const;
  // X A, likewise, from the columns that A uses.
  Matrix multiply_sparing(const Vectors& a) const;

  // The rest read fetched columns. X' R and X A, on some of them:
  Matrix cross(Chosen columns, const Vectors& r) const;
  Matrix multiply(Chosen columns, const Vectors& a) const;
  // How many of these, from the first, make one block for the next three.
  virtual Index block_size(Chosen) const { return 1; }
  // These see a column plus some constant, so that a sparse column can stay sparse. Coordinate
  // descent fits its own intercept, which makes the constant irrelevant.
  virtual void block_dots(Chosen block, const double* r, double* out) const = 0;
  virtual void block_moments(Chosen block, const double* h, BlockMoments& out) const = 0;
  // out += h times the sum of scale[c] x_c.
  virtual void block_add(Chosen block, const double* scale, const double* h, double* out) const = 0;

 protected:
  Design(Index rows, Index columns, const DesignSettings& settings);

  // These too leave the constant, and add to zeros. out[v][s] += x_s' r_v:
  virtual void add_products(Chosen columns, const Vectors& r, Matrix& out) const = 0;
  // out_v += sum over s of a_v[s] x_s.
  virtual void add_columns(Chosen columns, const Vectors& a,
                           const std::vector<double*>& out) const = 0;

  // The passes of a design that holds all its columns are made of those two.
  virtual Matrix cross_all(const Vectors& r) const;
  virtual Matrix multiply_all(const Vectors& a) const;
  // Adds the range's part of a screen to zeros.
  virtual void screen_block(Range range, const Panel<float>& r, Panel<float>& out) const = 0;
  // What does that for each block of one screen.
  using Screener = std::function<void(Range, Panel<float>&)>;
  virtual Screener screener(const Rounded& r) const;
  virtual Index screen_block_size(Index vectors) const = 0;

  // One block of `grams`, into zeros.
  virtual void gram(Range block, const double* weights, float* out, Index stride) const = 0;

  virtual bool holds(Index) const { return true; }
  // `absent` is sorted. Returns the bytes that they take.
  virtual Index load(const Indices&) { return 0; }
  virtual Index unload(Index) { return 0; }

  // Sets column j's centre and scale from the weighted moments of x_j - pivot. The pivot is one of
  // the column's own values, so a mean far larger than the spread costs no accuracy.
  void standardise(Index j, double pivot, Moments about_pivot);
  // What brings the centred column j to unit spread.
  double gain(Index j) const { return spread_[j] > 0 ? inverse_scale_[j] / spread_[j] : 0; }
  // From coefficients of these columns at unit spread to those of the standardised ones.
  Matrix of_standardised(const Panel<float>& a, const Indices& chosen) const;
  void count_pass() const {
    if (!settings_.is_block) runtime().count_pass();
  }
  // A row with positive weight.
  Index pivot_row() const;

  Index rows_;
  DesignSettings settings_;
  double total_weight_;
  Vector centre_, inverse_scale_, spread_;
  Vector leftover_;  // the constant that is left in each column

 private:
  void screen(const Rounded& r, const Ranges& blocks,
              const std::function<void(Index, const Panel<float>&)>& body) const;
  void multiply_held(Chosen columns, const Vectors& a, const std::vector<double*>& out) const;

  Index fetched_bytes_ = 0;
};

}  // namespace gofar
