#include "steps/working_set.hpp"

#include <tuple>

#include "steps/collapse.hpp"

namespace gofar {
namespace {

// A working set at most doubles, once it is past this size.
constexpr Index least_growth = 32;

struct Applicant {
  double urgency, gradient;  // urgency is the gradient over its threshold
  Index predictor;
};

// Column c gets X' r_c, at least on the candidates.
Matrix gradients(const Design& x, const Matrix& r, const Indices* candidates) {
  if (!candidates || 2 * length(*candidates) > x.columns()) return x.cross(r);
  Matrix out(x.columns(), r.columns());
  const Residuals residuals(r);
  x.runtime().for_each(length(*candidates), r.columns() * x.column_cost(), [&](Index s) {
    const Index j = (*candidates)[s];
    for (Index c = 0; c < r.columns(); ++c) out[c][j] = x.centred_dot(j, r[c], residuals.sums[c]);
  });
  return out;
}

Index admit(SparseVector& a, double* gradient, const Design& x, const BlockPenalty& penalty,
            double score_variance, double lookahead) {
  SparseVector kept;
  Indices waiting;
  for (Index s = 0; s < a.size(); ++s) {
    if (a.value[s] == 0) {
      waiting.push_back(a.index[s]);
    } else {
      kept.append(a.index[s], a.value[s]);
      gradient[a.index[s]] = 0;
    }
  }
  std::sort(waiting.begin(), waiting.end());
  const double unit = penalty.in_standard_errors ? std::sqrt(score_variance) : 1;
  std::vector<Applicant> applicants;
  for (Index j = 0; j < x.columns(); ++j) {
    const double pull = std::abs(gradient[j]);
    if (pull == 0) continue;
    const double threshold =
        penalty.threshold(j, 1) * (penalty.in_standard_errors ? unit * x.spread()[j] : 1);
    if (pull > lookahead * threshold) applicants.push_back({pull / threshold, pull, j});
  }
  // Ordering by gradient, not by position, keeps the fit independent of the order of X's columns.
  const Index room =
      penalty.level == 0 || x.is_identity() ? x.columns() : std::max(least_growth, kept.size());
  const auto end = applicants.begin() + std::min(room, length(applicants));
  std::partial_sort(applicants.begin(), end, applicants.end(),
                    [](const Applicant& one, const Applicant& other) {
                      return std::tie(one.urgency, one.gradient, other.predictor) >
                             std::tie(other.urgency, other.gradient, one.predictor);
                    });
  Index violations = 0;
  for (auto applicant = applicants.begin(); applicant != end; ++applicant) {
    kept.append(applicant->predictor, 0);
    violations += applicant->urgency > 1 &&
                  !std::binary_search(waiting.begin(), waiting.end(), applicant->predictor);
  }
  a = std::move(kept);
  return violations;
}

}  // namespace

Index update_working_sets(Model& model, Range components, const Penalty& penalty,
                          double lookahead) {
  const Design& x = *model.problem().design;
  Indices live;
  for (Index l = components.first; l < components.last; ++l) {
    if (!model.component(l).dense && count_nonzero(model.component(l).b) > 0) live.push_back(l);
  }
  if (live.empty()) return 0;
  Matrix r(x.rows(), length(live));
  Vector h(x.rows());
  std::vector<Collapsed> sums;
  for (Index c = 0; c < length(live); ++c) {
    const Component& component = model.component(live[c]);
    sums.push_back(collapse(model, component, r[c], h.data()));
    if (penalty.on_predictors(component).in_standard_errors) {
      tilt_residual(model.problem(), component, component.tilt, sums[c], h.data(), r[c]);
    }
  }
  Matrix gradient = gradients(x, r, penalty.candidates());
  Index violations = 0;
  model.rewrite([&](std::vector<Component>& all) {
    for (Index c = 0; c < length(live); ++c) {
      Component& component = all[live[c]];
      violations += admit(component.a, gradient[c], x, penalty.on_predictors(component),
                          sums[c].score_variance, lookahead);
    }
  });
  return violations;
}

}  // namespace gofar
