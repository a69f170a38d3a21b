#include "model/hidden.hpp"

#include <cmath>
#include <random>

#include "design/products.hpp"
#include "model/residuals.hpp"

namespace gofar {
namespace {

constexpr int subspace_iterations = 3;

// The largest eigenvalue of the correlations of q independent outcomes in n rows is above this
// about one time in a hundred (Johnstone, 2001).
double noise_edge(double n, double q) {
  const double sum = std::sqrt(n) + std::sqrt(q);
  return (sum * sum + 2 * sum * std::cbrt(1 / std::sqrt(n) + 1 / std::sqrt(q))) / n;
}

Matrix scaled_rows(const Design& x, Matrix values, const Vector& scales) {
  const RowLoops loops(x.runtime(), x.kernels(), values.rows());
  x.runtime().for_each(values.columns(), 8 * values.rows(),
                       [&](Index c) { loops.multiply(values[c], scales.data(), values[c]); });
  return values;
}

// Residuals with their rows and then their columns brought to one size. Without the first, a row
// that is merely noisy would look like a factor.
struct Standardised {
  explicit Standardised(const Model& model)
      : model(model),
        x(*model.problem().design),
        row_scales(x.rows()),
        column_scales(model.problem().outcomes()),
        constant(x.rows()) {
    Vector squares(x.rows());
    for_residual_tiles(
        model, outcomes, Residuals::alone, 4, [&](Range rows, Range block, const Residuals& some) {
          for (Index s = 0; s < block.size(); ++s) {
            const double total = model.totals(block.first + s).squared_residual;
            if (total > 0)
              x.kernels().add(some[s], 0, 1 / total, some[s], &squares[rows.first], rows.size());
          }
        });
    for (Index i = 0; i < x.rows(); ++i) {
      squares[i] = squares[i] > 0 ? model.fold().train[i] / squares[i] : 0;
      row_scales[i] = std::sqrt(squares[i]);
    }
    for_residuals(model, [&](Range block, const Residuals& some) {
      x.runtime().for_each(block.size(), 2 * x.rows(), [&](Index s) {
        const double total = x.row_loops().weighted_dot(some[s], some[s], squares.data());
        column_scales[block.first + s] = total > 0 ? 1 / std::sqrt(total) : 0;
      });
    });
    if (!model.problem().intercept) return;
    x.row_loops().multiply(row_scales.data(), model.fold().train, constant.data());
    const double norm = std::sqrt(squared_norm(constant));
    for (double& value : constant) value = norm > 0 ? value / norm : 0;
  }

  // The product with these loadings, under any scales for the rows.
  Matrix times(const Matrix& loadings, const Vector& scales) const {
    const Matrix scaled = scaled_rows(x, loadings, column_scales);
    const Index width = loadings.columns();
    Matrix out = Matrix::unset(x.rows(), width);
    if (width == 0) return out;
    for_residual_tiles(
        model, outcomes, Residuals::alone, width,
        [&](Range rows, Range block, const Residuals& some) {
          std::vector<double*> columns(width);
          for (Index c = 0; c < width; ++c) {
            columns[c] = out[c] + rows.first;
            if (block.first == 0) std::fill_n(columns[c], rows.size(), 0.0);
          }
          x.kernels().mix(operands(some.residuals, block.size()), scaled[0] + block.first,
                          scaled.stride(), columns.data(), width, 0, rows.size());
          for (Index c = 0; c < width && block.last == length(outcomes); ++c)
            x.kernels().multiply(columns[c], &scales[rows.first], columns[c], rows.size());
        });
    return out;
  }

  Matrix transposed_times(Matrix scores) const {
    x.runtime().for_each(scores.columns(), 16 * x.rows(), [&](Index c) {
      const double along = x.row_loops().dot(scores[c], 0, constant.data());
      x.row_loops().add(constant.data(), 0, -along, nullptr, scores[c]);
      x.row_loops().multiply(scores[c], row_scales.data(), scores[c]);
    });
    return scaled_rows(x, residual_products(model, columns_of(scores)), column_scales);
  }

  const Model& model;
  const Design& x;
  const Indices outcomes = count_to(model.problem().outcomes());
  Vector row_scales, column_scales;
  // The direction of the intercepts' errors, which the quiet rows would otherwise seem to share.
  Vector constant;
};

}  // namespace

Matrix hidden_factors(const Model& model, double least) {
  const Standardised errors(model);
  const Design& x = errors.x;
  const Index q = model.problem().outcomes(), width = std::min(q, most_hidden_factors);
  Matrix loadings(q, width);
  std::mt19937 bits;
  for (Index c = 0; c < width; ++c) {
    for (Index k = 0; k < q; ++k) loadings[c][k] = width == q ? c == k : bits() % 2 - 0.5;
  }
  Vector squares;  // of the eigenvalues
  for (int iteration = 0; iteration < (width == q ? 1 : subspace_iterations); ++iteration) {
    loadings = errors.transposed_times(errors.times(loadings, errors.row_scales));
    squares = orthonormalise(x, loadings);
  }
  const double varying = std::max<double>(1, count_nonzero(errors.column_scales));
  const double edge = noise_edge(std::max(1.0, model.row_weight() - 1), varying);
  if (!(*std::max_element(squares.begin(), squares.end()) >= least * least)) squares.clear();
  Matrix kept(q, std::count_if(squares.begin(), squares.end(),
                               [=](double square) { return square > edge * edge; }));
  for (Index c = 0; c < kept.columns(); ++c) std::copy_n(loadings[c], q, kept[c]);
  Vector roots(x.rows());
  for (Index i = 0; i < x.rows(); ++i) roots[i] = std::sqrt(model.inverse_row_weights()[i]);
  return errors.times(kept, roots);
}

const Hidden& Hidden::of(Model& model) {
  if (!model.hidden) model.hidden = std::make_shared<const Hidden>(model);
  return *model.hidden;
}

Hidden::Hidden(const Model& model) {
  const Problem& problem = model.problem();
  const Design& x = *problem.design;
  if (problem.outcomes() < 3 * strong_hidden_factor || x.is_identity()) return;
  scores_ = hidden_factors(model, problem.outcomes() < many_outcomes ? strong_hidden_factor : 0);
  describe(model);
}

Hidden::Hidden(const Model& fold, const Hidden& whole) {
  if (whole.size() == 0) return;
  Vector scales = whole.inverse_roots_;
  for (Index i = 0; i < length(scales); ++i) scales[i] *= std::sqrt(fold.fold().train[i]);
  scores_ = scaled_rows(*fold.problem().design, whole.scores_, scales);
  describe(fold);
}

void Hidden::describe(const Model& model) {
  if (size() == 0) return;
  const Problem& problem = model.problem();
  const Design& x = *problem.design;
  orthonormalise(x, scores_);
  rows_ = model.row_weight(), log_choices_ = std::log(static_cast<double>(problem.predictors()));
  roots_.resize(x.rows()), inverse_roots_.resize(x.rows());
  for (Index i = 0; i < x.rows(); ++i) {
    roots_[i] = std::sqrt(model.fold().train[i]);
    inverse_roots_[i] = std::sqrt(model.inverse_row_weights()[i]);
  }
  const Matrix plain = scaled_rows(x, scores_, inverse_roots_);
  const Matrix parts = residual_products(model, columns_of(plain));
  freedom_ = std::max(0.5, 1 - static_cast<double>(size()) / model.row_weight());
  own_squares_.resize(problem.outcomes());
  for (Index k = 0; k < problem.outcomes(); ++k) {
    double shared = 0;
    for (Index c = 0; c < size(); ++c) shared += parts[c][k] * parts[c][k];
    own_squares_[k] = (model.totals(k).squared_residual - shared) / freedom_;
  }
}

// By Chernoff's bound on the likelihood ratio's chi-square, which overstates the tail about twenty
// times: so one data set in twenty has a predictor that passes by chance.
bool Hidden::follow(double spanned) const {
  const double count = static_cast<double>(size());
  const double ratio = -(rows_ - count / 2 - 1) * std::log(std::max(1e-12, 1 - spanned)) / count;
  return ratio > 1 && count / 2 * (ratio - 1 - std::log(ratio)) > std::max(3.0, log_choices_);
}

double Hidden::own_share(const Model& model, Index k) const {
  const double all = model.totals(k).squared_residual;
  return all > 0 ? std::clamp(own_squares_[k] / all, least_own_share, 1.0) : 1;
}

Hidden::Instrument Hidden::instrument(const Model& model, const Vector& z) const {
  const RowLoops loops = model.problem().row_loops();
  const Moments moments = loops.moments(z.data(), 0, model.fold().train);
  const double mean = model.problem().intercept ? moments.first / model.row_weight() : 0;
  const double squares = moments.second - mean * moments.first;
  Instrument made{z, 1, false};
  if (!(squares > 0)) return made;
  double spanned = 0;
  for (Index c = 0; c < size(); ++c) {
    const double along = loops.weighted_dot(scores_[c], z.data(), roots_.data());
    spanned += along * along / squares;
    loops.add(scores_[c], 0, -along, inverse_roots_.data(), made.z.data());
  }
  made.is_hidden = follow(spanned);
  made.inflation = 1 / std::max(0.25, 1 - spanned);
  for (double& value : made.z) value = mean + (value - mean) * made.inflation;
  return made;
}

}  // namespace gofar
