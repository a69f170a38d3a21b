// The relatedness of the rows, K = X diag(v) X', which is never formed.
#pragma once

#include "inference/regression.hpp"

namespace gofar::inference {

// The markers of each, rising. Small chromosomes may count as one.
using Chromosomes = std::vector<Indices>;

// A `strength` is the polygenic variance over the noise's, times the number of rows.
struct Kinship {
  Vector variances;     // of each chromosome's markers' effects, whose total is 1
  Matrix eigenvectors;  // K's eigenvectors along the axes
  Vector values;        // their eigenvalues
  double rest;          // its mean eigenvalue off the axes

  // The share of a direction's information that the polygenic effect leaves off the axes, and the
  // share of that which it takes along eigenvector a.
  double kept(double strength) const { return 1 / (1 + rest * strength); }
  double lost(Index a, double strength) const {
    return 1 - (1 + rest * strength) / (1 + std::max(values[a], rest) * strength);
  }
};

// The few directions in which rows are most related. They stand for K where an approximation
// serves: to speed up conjugate gradients, and to say what the polygenic effect leaves of a marker.
struct Axes {
  Axes(const Regressions& outcomes, const Chromosomes& chromosomes);

  // That of some of the chromosomes.
  Kinship kinship(const std::vector<bool>& is_in) const;

  Matrix rows;     // orthonormal under the typical weights, over their total
  Matrix markers;  // each one's products with those

 private:
  std::vector<Matrix> own_;  // the products of each chromosome's rows of `markers`
  Vector sizes_;             // their numbers of markers
  double others_;            // the number of directions off the axes
};

// Of each outcome's variance, the polygenic share, by moments; with its error, if it is 0.
struct Shares {
  Vector values, errors;
  double independent_markers;  // that would show as much of the rows as all the markers do
  // Whether they are significant: all of them together, or any one.
  bool are_polygenic() const;
};

// Sums of random markers of one chromosome, each as related to the rows as a typical marker is.
class Probes {
 public:
  Probes(const Regressions& outcomes, const Chromosomes& chromosomes);

  Shares shares(const Matrix& residuals) const;

  Matrix vectors;  // number c goes with chromosome c, modulo their number

 private:
  const Regressions& outcomes_;
  const Chromosomes& chromosomes_;
};

// A ridge regression on the markers, under the prior of a polygenic effect.
struct Ridge {
  const Weights* weights;
  const Kinship* kinship;
  double strength;
  double* residual;  // W y, which becomes W (y - X b)
};

// By conjugate gradients, in passes that they share. Returns each one's b' X' W y.
Vector solve_ridges(const Design& x, const Chromosomes& chromosomes, const Axes& axes,
                    const std::vector<Ridge>& ridges);

// Some rows of each column.
Matrix rows_at(const Design& x, const Matrix& all, const Indices& rows);

}  // namespace gofar::inference
