#include "steps/outcome_step.hpp"

#include <numeric>

#include "steps/line_search.hpp"

namespace gofar {
namespace {

// One outcome's unknowns: first beta, then the loadings that are non-zero or about to be.
class OutcomeProblem {
 public:
  double step(Model& model, Index k, Range components, const std::vector<BlockPenalty>& penalties,
              double negligible) {
    gather(model, k, components, penalties);
    if (loadings() == 0 && model.settled(k).controls <= negligible) return 0;
    differentiate(model, k);
    eliminate_controls();
    const bool support_changes = solve_loadings(model.excess_variance(k), negligible);
    const double size = solve_controls();
    if (size <= negligible && !support_changes) {
      if (loadings() == 0) model.settled(k).controls = size;
      return size;
    }
    return search_line(model, k, size, negligible);
  }

 private:
  struct Unknown {
    const double* column;
    Index place;  // among the controls, or among the components
    const BlockPenalty* penalty;
    Shrinkage shrinkage;
    double start, change = 0, gradient = 0;

    double at(double step) const { return start + (step > 0 ? step * change : 0); }
  };

  Index count() const { return length(unknowns_); }
  Index loadings() const { return count() - controls_; }
  // The upper triangle: i <= j.
  double& hessian(Index i, Index j) { return hessian_[i * count() + j]; }

  void gather(const Model& model, Index k, Range components,
              const std::vector<BlockPenalty>& penalties) {
    const Problem& problem = model.problem();
    const ColumnKernels<double>& loops = problem.kernels().float64;
    const double precision = model.precision(k);
    controls_ = problem.controls.count;
    unknowns_.clear();
    for (Index c = 0; c < controls_; ++c) {
      unknowns_.push_back({problem.controls[c], c, nullptr, {}, model.estimate().beta[k][c]});
    }
    for (Index l = components.first; l < components.last; ++l) {
      const BlockPenalty& penalty = penalties[l - components.first];
      const Component& component = model.component(l);
      const double b = component.b[k];
      if (component.a.size() == 0 || std::isinf(penalty.threshold(k, 1))) continue;
      const double* z = component.z.data();
      double information = 0;
      if (penalty.in_standard_errors) {
        const Moments sums = loops.moments(z, 0, model.curvature()[k], problem.rows());
        const double explained =
            problem.intercept ? sums.first * sums.first / model.totals(k).curvature : 0;
        information = precision * std::max(0.0, sums.second - explained);
      }
      const double threshold = penalty.threshold(k, information * model.excess_variance(k));
      if (b != 0 ||
          precision * std::abs(loops.dot(z, 0, model.residual()[k], problem.rows())) > threshold) {
        unknowns_.push_back({z, l, &penalty, {threshold}, b});
      }
    }
  }

  void differentiate(const Model& model, Index k) {
    const Kernels& kernels = model.problem().kernels();
    const Index n = model.problem().rows();
    const double precision = model.precision(k);
    const auto dots = [&](const double* with, Index first, auto store) {
      for (Index j = first; j < count(); j += 4) {
        const double *columns[4], centres[4] = {};
        double out[4];
        for (Index c = 0; c < 4; ++c) columns[c] = unknowns_[std::min(j + c, count() - 1)].column;
        kernels.float64.dot4(columns, centres, with, n, out);
        for (Index c = 0; c < std::min<Index>(4, count() - j); ++c)
          store(j + c, precision * out[c]);
      }
    };
    dots(model.residual()[k], 0, [&](Index j, double value) { unknowns_[j].gradient = value; });
    hessian_.resize(count() * count());
    for (Index i = 0; i < count(); ++i) {
      model.problem().runtime().check();
      const double *column = unknowns_[i].column, *h = model.curvature()[k];
      if (count() - i > 3) {
        weighted_.assign(n, 0);
        kernels.float64.add(column, 0, 1, h, weighted_.data(), n);
        dots(weighted_.data(), i, [&](Index j, double value) { hessian(i, j) = value; });
      } else {
        for (Index j = i; j < count(); ++j) {
          hessian(i, j) = precision * kernels.weighted_dot(column, unknowns_[j].column, h, n);
        }
      }
      // Columns can be collinear on the rows where this outcome is observed.
      hessian(i, i) = hessian(i, i) * (1 + 1e-10) + 1e-300;
    }
  }

  // Gaussian elimination, which leaves the loadings' problem with beta profiled out.
  void eliminate_controls() {
    for (Index c = 0; c < controls_; ++c) {
      for (Index i = c + 1; i < count(); ++i) {
        const double factor = hessian(c, i) / hessian(c, c);
        unknowns_[i].gradient -= factor * unknowns_[c].gradient;
        for (Index j = i; j < count(); ++j) hessian(i, j) -= factor * hessian(c, j);
      }
    }
  }

  // The gradient that is left of unknown i, after the changes to those from `first` on.
  double remaining(Index i, Index first) {
    double gradient = unknowns_[i].gradient;
    for (Index j = first; j < count(); ++j) {
      gradient -= hessian(std::min(i, j), std::max(i, j)) * unknowns_[j].change;
    }
    return gradient;
  }

  // Coordinate descent. Returns whether a loading enters or leaves.
  bool solve_loadings(double excess_variance, double negligible) {
    for (Index i = controls_; i < count(); ++i) {
      Unknown& loading = unknowns_[i];
      loading.shrinkage =
          loading.penalty->shrinkage(loading.shrinkage.threshold, hessian(i, i), excess_variance);
    }
    for (int sweep = 0; sweep < 100; ++sweep) {
      double moved = 0;
      for (Index i = controls_; i < count(); ++i) {
        Unknown& loading = unknowns_[i];
        const double now = loading.start + loading.change, curvature = hessian(i, i);
        const double next =
            loading.shrinkage.minimise(remaining(i, controls_) + curvature * now, curvature);
        loading.change = next - loading.start;
        moved += curvature * (next - now) * (next - now);
      }
      if (loadings() == 1 || moved <= 0.01 * negligible) break;
    }
    return std::any_of(unknowns_.begin() + controls_, unknowns_.end(), [](const Unknown& loading) {
      return (loading.start == 0) != (loading.start + loading.change == 0);
    });
  }

  // Back-substitutes, and returns the size of the whole step.
  double solve_controls() {
    double size = 0;
    for (Index c = controls_ - 1; c >= 0; --c) {
      unknowns_[c].change = remaining(c, c + 1) / hessian(c, c);
      size += unknowns_[c].gradient * unknowns_[c].gradient / hessian(c, c);
    }
    for (Index i = controls_; i < count(); ++i) {
      size += unknowns_[i].change * (unknowns_[i].gradient - remaining(i, controls_));
    }
    return size;
  }

  double search_line(Model& model, Index k, double size, double negligible) {
    const auto objective = [&](double step) {
      double sum = model.loss(k);
      for (const Unknown& unknown : unknowns_) sum += unknown.shrinkage.value(unknown.at(step));
      return sum;
    };
    const auto go = [&](double step) {
      model.edit(k, [&](Estimate& estimate) {
        for (const Unknown& unknown : unknowns_) {
          (unknown.penalty ? estimate.components[unknown.place].b[k]
                           : estimate.beta[k][unknown.place]) = unknown.at(step);
        }
      });
    };
    const double before = objective(0), loss_size = std::abs(model.loss(k));
    return backtrack(size, negligible, go,
                     [&](double step) { return descends(objective(step), before, loss_size); });
  }

  std::vector<Unknown> unknowns_;
  std::vector<double> hessian_;
  Vector weighted_;
  Index controls_ = 0;
};

}  // namespace

double outcome_step(Model& model, Range components, const std::vector<BlockPenalty>& penalties,
                    double negligible) {
  const Problem& problem = model.problem();
  const Index q = problem.outcomes();
  std::vector<double> sizes(q);
  problem.runtime().for_each(q, problem.outcome_cost(), [&](Index k) {
    static thread_local OutcomeProblem outcome;
    if (model.observed_weight(k) == 0) return;
    sizes[k] = outcome.step(model, k, components, penalties, negligible / static_cast<double>(q));
  });
  return std::accumulate(sizes.begin(), sizes.end(), 0.0);
}

}  // namespace gofar
