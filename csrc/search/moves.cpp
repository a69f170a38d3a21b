#include "search/moves.hpp"

#include <utility>

#include "penalty/loading_prior.hpp"
#include "search/start.hpp"
#include "search/unmix.hpp"

namespace gofar {
namespace {

double total_loss(const Model& model) {
  double sum = 0;
  for (Index k = 0; k < model.problem().outcomes(); ++k) sum += model.loss(k);
  return sum;
}

// A component does not survive if it is no stronger than the best of p q entries of pure noise.
bool clear_noise(Model& model) {
  const Problem& problem = model.problem();
  const double noise =
      2 * std::log(static_cast<double>(problem.predictors() * problem.outcomes())) + 2;
  bool cleared = false;
  for (Index l = 0; l < model.rank(); ++l) {
    if (model.component(l).is_zero() || strength(model, l) > noise) continue;
    // A separable outcome has next to no curvature, so the loss itself has the last word.
    Component weak = model.component(l);
    const double with = total_loss(model);
    model.replace(l, model.zero_component());
    if (total_loss(model) - with > noise) {
      model.replace(l, std::move(weak));
    } else {
      cleared = true;
    }
  }
  return cleared;
}

void remove_zeros(Model& model) {
  for (Index l = model.rank() - 1; l >= 0; --l) {
    if (model.component(l).is_zero()) model.remove(l);
  }
}

void for_each_job(const std::vector<Job>& jobs, const std::function<void(Index)>& body) {
  jobs[0].model->problem().runtime().for_each(length(jobs), Runtime::heavy, body);
}

// The parts of a move that read nothing of X.
void prepare(const Job& job) {
  Model& model = *job.model;
  const Problem& problem = model.problem();
  const Move& move = *job.move;
  model.assign(job.start->estimate, job.start->caches);
  drop_weakest(model, move.rank, move.control);
  for (Index k = 0; k < length(move.variances); ++k) {
    if (problem.dispersion_rule == DispersionRule::per_outcome &&
        problem.families[k]->divides_loss())
      model.set_dispersion(k, move.variances[k]);
  }
  if (!move.makes_dense) return;
  model.rewrite([&](std::vector<Component>& all) {
    for (Component& component : all) {
      component.a = component.a.dense(problem.predictors());
      component.dense = true, component.shortlist = nullptr;
    }
  });
}

// Takes these jobs up to their screens. Returns those whose seed failed, but has an alternative.
std::vector<Job> attempt(const std::vector<Job>& jobs, bool takes_alternative) {
  const Problem& problem = jobs[0].model->problem();
  for_each_job(jobs, [&](Index s) { prepare(jobs[s]); });

  std::vector<Model*> models;
  std::vector<ScorePenalty> start_penalties, penalties;
  for (const Job& job : jobs) {
    models.push_back(job.model);
    start_penalties.emplace_back(job.move->start_rule, problem);
    penalties.emplace_back(job.move->rule, problem);
  }
  std::vector<Sequence> solves;
  Indices grown_rank(jobs.size());  // 0 for a model that gets no seed
  for (Index s = 0; s < length(jobs); ++s) {
    const Move& move = *jobs[s].move;
    if (move.seed == Seed::none || models[s]->rank() >= move.rank) continue;
    const Directions& all = jobs[s].start->directions.value();
    const Direction& direction = takes_alternative                   ? *all.beyond_hidden
                                 : move.seed == Seed::best_predictor ? all.best_predictor
                                                                     : all.singular_vector;
    grown_rank[s] = models[s]->rank() + 1;
    solves.push_back(fit_seed(*models[s], direction, move.rule.dense_level > 0, start_penalties[s],
                              move.start_control));
  }
  keep_columns(models);
  run_together(problem.runtime(), std::exchange(solves, {}));

  const auto has_failed = [&](Index s) { return models[s]->rank() < grown_rank[s]; };
  const auto refits = [&](Index s) {
    return jobs[s].move->refits && !has_failed(s) && models[s]->rank() > 0;
  };
  for_each_job(jobs, [&](Index s) {
    remove_zeros(*models[s]);
    if (!refits(s)) return;
    unmix(*models[s]);
    if (jobs[s].move->rule.prior_multiple > 0) learn_loading_priors(*models[s]);
    ScorePenalty::lift_caps(*models[s]);
  });
  std::vector<Progress> progress(jobs.size());
  for (Index s = 0; s < length(jobs); ++s) {
    if (refits(s))
      solves.push_back(fit_jointly(*models[s], penalties[s], jobs[s].move->control, progress[s]));
  }
  run_together(problem.runtime(), std::move(solves));

  std::vector<Job> again;
  for (Index s = 0; s < length(jobs); ++s) {
    remove_zeros(*models[s]);
    if (has_failed(s) && jobs[s].move->seed == Seed::best_predictor &&
        jobs[s].start->directions->beyond_hidden)
      again.push_back(jobs[s]);
  }
  return again;
}

}  // namespace

Snapshots make_moves(const std::vector<Job>& jobs) {
  if (const std::vector<Job> again = attempt(jobs, false); !again.empty()) attempt(again, true);
  Snapshots results(jobs.size());
  for_each_job(jobs, [&](Index s) {
    results[s] = std::make_shared<Snapshot>(Snapshot{{}, {}, jobs[s].start->screen});
  });
  std::vector<Screening> screenings;
  for (Index s = 0; s < length(jobs); ++s) {
    if (jobs[s].move->screens) screenings.push_back({jobs[s].model, &results[s]->screen});
  }
  std::vector<Directions> found = Screen::run(screenings);
  for (Index s = 0, next = 0; s < length(jobs); ++s) {
    if (jobs[s].move->screens) results[s]->directions = std::move(found[next++]);
  }
  for_each_job(jobs, [&](Index s) {
    results[s]->estimate = jobs[s].model->estimate();
    results[s]->caches = jobs[s].model->caches();
  });
  return results;
}

void keep_columns(const std::vector<Model*>& models, Indices wanted) {
  Design& x = *models[0]->problem().design;
  if (!x.is_wide()) return;
  for (const Model* model : models) {
    for (const Component& component : model->estimate().components) {
      if (component.dense) continue;
      wanted.insert(wanted.end(), component.a.index.begin(), component.a.index.end());
      if (const auto& list = component.shortlist)
        wanted.insert(wanted.end(), list->predictors.begin(), list->predictors.end());
    }
  }
  x.keep(wanted);
}

Sequence fit_seed(Model& model, const Direction& direction, bool dense, const ScorePenalty& penalty,
                  const Control& control) {
  const Range added = append_seed(model, direction, dense);
  return Sequence([&, added](const Progress* before) -> std::unique_ptr<Newton> {
    if (before && !penalty.apply_caps(model, added)) return nullptr;
    return std::make_unique<Newton>(model, added, penalty, control);
  });
}

// It goes on for as long as a component is over a cap, or turns out to be noise.
Sequence fit_jointly(Model& model, const ScorePenalty& penalty, const Control& control,
                     Progress& progress) {
  return Sequence([&](const Progress* before) -> std::unique_ptr<Newton> {
    const Range all{0, model.rank()};
    if (before) progress = *before;
    if (before && !penalty.apply_caps(model, all) && !clear_noise(model)) return nullptr;
    return std::make_unique<Newton>(model, all, penalty, control);
  });
}

void drop_weakest(Model& model, Index rank, const Control& control) {
  remove_zeros(model);
  while (model.rank() > rank) {
    // Noise that a factor's outcomes share adds to its strength, and is no evidence.
    std::vector<double> strengths;
    for (Index l = 0; l < model.rank(); ++l)
      strengths.push_back(strength(model, l) / model.component(l).excess_variance);
    model.remove(std::min_element(strengths.begin(), strengths.end()) - strengths.begin());
    fit_controls(model, control);
  }
}

}  // namespace gofar
