#include "steps/working_set.hpp"

#include <tuple>

#include "steps/shortlist.hpp"

namespace gofar {
namespace {

// A working set at most doubles, once it is past this size.
constexpr Index least_growth = 32;

struct Applicant {
  double urgency, gradient;  // urgency is the gradient over its threshold
  Index predictor;
};

// The threshold of a predictor whose weight and spread are 1.
double plain_threshold(const BlockPenalty& penalty, const Collapsed& sums) {
  return penalty.level * (penalty.in_standard_errors ? std::sqrt(sums.score_variance) : 1);
}

// `gradient` is that of the candidates, or of all the predictors if there are none.
Index admit_to(SparseVector& a, const Indices* candidates, const double* gradient, const Design& x,
               const BlockPenalty& penalty, const Collapsed& sums, double lookahead) {
  enum : char { outside, waiting, inside };
  static thread_local std::vector<char> marks;  // all `outside` between calls
  char* mark = at_least(marks, x.columns());
  const double plain = plain_threshold(penalty, sums);
  std::vector<Applicant> applicants;
  for (Index s = 0; s < (candidates ? length(*candidates) : x.columns()); ++s) {
    const Index j = candidates ? (*candidates)[s] : s;
    const double size = std::abs(gradient[s]), weight = penalty.weights ? penalty.weights[j] : 1;
    const double threshold = weight * plain * (penalty.in_standard_errors ? x.spread()[j] : 1);
    if (size > lookahead * threshold) applicants.push_back({size / threshold, size, j});
  }
  SparseVector kept = a.nonzeros();
  // Ordering by gradient, not by position, keeps the fit independent of the order of X's columns.
  const Index room =
      penalty.level == 0 || x.is_identity() ? x.columns() : std::max(least_growth, kept.size());
  kept.index.reserve(kept.size() + applicants.size()), kept.value.reserve(kept.index.capacity());
  for (Index s = 0; s < a.size(); ++s) mark[a.index[s]] = a.value[s] == 0 ? waiting : inside;
  applicants.erase(
      std::remove_if(applicants.begin(), applicants.end(),
                     [&](const Applicant& one) { return mark[one.predictor] == inside; }),
      applicants.end());
  const auto end = applicants.begin() + std::min(room, length(applicants));
  const auto is_before = [](const Applicant& one, const Applicant& other) {
    return std::tie(one.urgency, one.gradient, other.predictor) >
           std::tie(other.urgency, other.gradient, one.predictor);
  };
  std::nth_element(applicants.begin(), end, applicants.end(), is_before);
  std::sort(applicants.begin(), end, is_before);
  Index violations = 0;
  for (auto applicant = applicants.begin(); applicant != end; ++applicant) {
    kept.append(applicant->predictor, 0);
    violations += applicant->urgency > 1 && mark[applicant->predictor] == outside;
  }
  for (Index j : a.index) mark[j] = outside;
  a = std::move(kept);
  return violations;
}

}  // namespace

KktCheck::KktCheck(Model& model, Range components, const Penalty& penalty, bool trusts_shortlists)
    : model_(model),
      penalty_(penalty),
      has_shortlists_(has_shortlists(*model.problem().design, penalty)) {
  for (Index l = components.first; l < components.last; ++l) {
    if (!model.component(l).dense && any_nonzero(model.component(l).b)) live_.push_back(l);
  }
  if (live_.empty()) return;
  collapse_.form(model, live_, false);
  for (Index c = 0; c < length(live_); ++c) {
    const Component& component = model.component(live_[c]);
    const BlockPenalty block = penalty.on_predictors(component);
    const Collapsed& sums = sums_.emplace_back(collapse_[c]);
    if (block.in_standard_errors)
      balance_residual(model.problem(), component, component.multiplier, sums);
    if (!has_shortlists_ || (component.shortlist && component.shortlist->is_complete)) continue;
    is_partial_ = true;
    is_due_ =
        is_due_ || block.level == 0 || !component.shortlist ||
        (!trusts_shortlists && is_stale(model, component, sums, plain_threshold(block, sums)));
  }
}

void KktCheck::renew_shortlists(const std::vector<KktCheck*>& checks) {
  struct Asker {
    Model* model;
    Index position;
  };
  if (checks.empty()) return;
  Design& x = *checks[0]->model_.problem().design;
  std::vector<Query> queries;
  std::vector<Asker> askers;
  std::shared_ptr<const Shortlist> complete;
  for (KktCheck* check : checks) {
    Model& model = check->model_;
    check->is_due_ = check->is_partial_ = false;
    for (Index c = 0; c < length(check->live_); ++c) {
      const Index l = check->live_[c], nonzeros = count_nonzero(model.component(l).a.value);
      const BlockPenalty block = check->penalty_.on_predictors(model.component(l));
      if (block.level > 0) {
        queries.push_back(shortlist_query(model, check->sums_[c].r, nonzeros, block.weights,
                                          block.in_standard_errors));
        askers.push_back({&model, l});
        continue;
      }
      if (!complete) complete = complete_shortlist(x);
      model.rewrite([&](std::vector<Component>& all) { all[l].shortlist = complete; });
    }
  }
  std::vector<Leaders> leaders = find_leaders(queries);
  x.runtime().for_each(length(askers), 8 * x.rows(), [&](Index s) {
    const Asker& asker = askers[s];
    Indices used = asker.model->component(asker.position).a.nonzeros().index;
    auto made = make_shortlist(*asker.model, queries[s], std::move(used), std::move(leaders[s]));
    asker.model->rewrite(
        [&](std::vector<Component>& all) { all[asker.position].shortlist = made; });
  });
  Indices wanted = complete ? complete->predictors : Indices();
  for (const Asker& asker : askers) {
    const Indices& own = asker.model->component(asker.position).shortlist->predictors;
    wanted.insert(wanted.end(), own.begin(), own.end());
  }
  x.fetch(wanted);
}

Index KktCheck::admit(double lookahead) {
  if (live_.empty()) return 0;
  const Design& x = *model_.problem().design;
  Vectors r;
  for (const Collapsed& sums : sums_) r.push_back(sums.r);
  const auto candidates = [&](Index c) {
    return has_shortlists_ ? &model_.component(live_[c]).shortlist->predictors
                           : penalty_.candidates();
  };
  // The components that have the same candidates share one product.
  Indices firsts;
  for (Index c = 0; c < length(live_); ++c) {
    if (c == 0 || candidates(c) != candidates(c - 1)) firsts.push_back(c);
  }
  firsts.push_back(length(live_));
  Indices violations(live_.size());
  x.runtime().for_each(length(firsts) - 1, Runtime::heavy, [&](Index g) {
    const Indices* among = candidates(firsts[g]);
    const Vectors own(r.begin() + firsts[g], r.begin() + firsts[g + 1]);
    const Matrix gradients = among ? x.cross(*among, own) : x.cross(own);
    for (Index c = firsts[g]; c < firsts[g + 1]; ++c) {
      model_.rewrite([&](std::vector<Component>& all) {
        Component& component = all[live_[c]];
        violations[c] = admit_to(component.a, among, gradients[c - firsts[g]], x,
                                 penalty_.on_predictors(component), sums_[c], lookahead);
      });
    }
  });
  return std::reduce(violations.begin(), violations.end());
}

}  // namespace gofar
