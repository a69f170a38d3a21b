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

Matrix scaled_rows(Matrix values, const Vector& scales, const Kernels& kernels) {
  for (Index c = 0; c < values.columns(); ++c)
    kernels.multiply(values[c], scales.data(), values[c], values.rows());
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
    for_residuals(model, [&](Range block, const Residuals& some) {
      scale_columns(block, some, model.inverse_row_weights());
      x.runtime().for_blocks(x.rows(), 1024, 2 * block.size(), [&](Range rows) {
        for (Index s = 0; s < block.size(); ++s) {
          const double *r = some[s], square = std::pow(column_scales[block.first + s], 2);
          for (Index i = rows.first; i < rows.last; ++i) squares[i] += square * r[i] * r[i];
        }
      });
    });
    for (Index i = 0; i < x.rows(); ++i) {
      squares[i] = squares[i] > 0 ? model.fold().train[i] / squares[i] : 0;
      row_scales[i] = std::sqrt(squares[i]);
    }
    for_residuals(model, [&](Range block, const Residuals& some) {
      scale_columns(block, some, squares.data());
    });
    if (!model.problem().intercept) return;
    x.kernels().multiply(row_scales.data(), model.fold().train, constant.data(), x.rows());
    const double norm = std::sqrt(squared_norm(constant));
    for (double& value : constant) value = norm > 0 ? value / norm : 0;
  }

  void scale_columns(Range block, const Residuals& some, const double* weights) {
    x.runtime().for_each(block.size(), 2 * x.rows(), [&](Index s) {
      const double squares = x.kernels().weighted_dot(some[s], some[s], weights, x.rows());
      column_scales[block.first + s] = squares > 0 ? 1 / std::sqrt(squares) : 0;
    });
  }

  // The product with these loadings, under any scales for the rows.
  Matrix times(const Matrix& loadings, const Vector& scales) const {
    const Matrix scaled = scaled_rows(loadings, column_scales, x.kernels());
    Matrix out(x.rows(), loadings.columns());
    if (out.columns() == 0) return out;
    for_residuals(model, [&](Range block, const Residuals& some) {
      add_product(x, some.residuals, scaled, out, block.first);
    });
    return scaled_rows(std::move(out), scales, x.kernels());
  }

  Matrix transposed_times(Matrix scores) const {
    for (Index c = 0; c < scores.columns(); ++c) {
      const double along = x.kernels().dot(scores[c], 0, constant.data(), x.rows());
      x.kernels().add(constant.data(), 0, -along, nullptr, scores[c], x.rows());
    }
    scores = scaled_rows(std::move(scores), row_scales, x.kernels());
    return scaled_rows(residual_products(model, columns_of(scores)), column_scales, x.kernels());
  }

  const Model& model;
  const Design& x;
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
  if (size() == 0) return;
  orthonormalise(x, scores_);
  rows_ = model.row_weight(), log_choices_ = std::log(static_cast<double>(problem.predictors()));
  roots_.resize(x.rows()), inverse_roots_.resize(x.rows());
  for (Index i = 0; i < x.rows(); ++i) {
    roots_[i] = std::sqrt(model.fold().train[i]);
    inverse_roots_[i] = std::sqrt(model.inverse_row_weights()[i]);
  }
  const Matrix plain = scaled_rows(scores_, inverse_roots_, x.kernels());
  const Matrix parts = residual_products(model, columns_of(plain));
  freedom_ = std::max(0.5, 1 - static_cast<double>(size()) / model.row_weight());
  own_squares_.resize(problem.outcomes());
  for (Index k = 0; k < problem.outcomes(); ++k) {
    double shared = 0;
    for (Index c = 0; c < size(); ++c) shared += parts[c][k] * parts[c][k];
    own_squares_[k] = (model.totals(k).squared_residual - shared) / freedom_;
  }
}

bool shares_noise(Model& model) {
  return model.problem().outcomes() >= many_outcomes || Hidden::of(model).size() > 0;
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
  const Kernels& kernels = model.problem().kernels();
  const Index n = length(z);
  const Moments moments = kernels.moments(z.data(), 0, model.fold().train, n);
  const double mean = model.problem().intercept ? moments.first / model.row_weight() : 0;
  const double squares = moments.second - mean * moments.first;
  Instrument made{z, 1, false};
  if (!(squares > 0)) return made;
  double spanned = 0;
  for (Index c = 0; c < size(); ++c) {
    const double along = kernels.weighted_dot(scores_[c], z.data(), roots_.data(), n);
    spanned += along * along / squares;
    kernels.add(scores_[c], 0, -along, inverse_roots_.data(), made.z.data(), n);
  }
  made.is_hidden = follow(spanned);
  made.inflation = 1 / std::max(0.25, 1 - spanned);
  for (double& value : made.z) value = mean + (value - mean) * made.inflation;
  return made;
}

}  // namespace gofar
