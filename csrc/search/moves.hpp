// The moves of the search. Each is a pure function from one snapshot of a model to another.
#pragma once

#include <optional>

#include "penalty/score.hpp"
#include "search/screen.hpp"
#include "steps/together.hpp"

namespace gofar {

// All of one model's state, its caches included.
struct Snapshot {
  Estimate estimate;
  Model::Caches caches;
  Screen screen;
  std::optional<Directions> directions{};  // for a further component, if its move screened
};
using Snapshots = std::vector<std::shared_ptr<Snapshot>>;

// Which of a snapshot's directions a new component starts from.
enum class Seed { none, singular_vector, best_predictor };

// Its parts are taken in the order in which they stand.
struct Move {
  ScoreRule rule;
  Control control;
  // The weakest components are dropped until there are so many. A model that has fewer gets one
  // more from `seed`, which is fitted alone under `start_rule`.
  Index rank;
  Seed seed;
  ScoreRule start_rule;
  Control start_control;
  Vector variances;  // that the outcomes are given, if there are any
  bool makes_dense;  // whether the present components select no predictors from now on
  bool refits;       // whether all the components are then unmixed, and fitted together
  bool screens;      // whether the result has directions
};

// A move, and the model in which it is worked out.
struct Job {
  Model* model;
  const Snapshot* start;
  const Move* move;
};

// Makes them all at once, so that they share their passes over X. Each needs a model of its own.
Snapshots make_moves(const std::vector<Job>& jobs);

// Has at hand the columns of a wide X that these models use, and those that are `wanted`.
void keep_columns(const std::vector<Model*>& models, Indices wanted = {});

// The solves that the moves are made of. The penalty must outlive them.
Sequence fit_seed(Model& model, const Direction& direction, bool dense, const ScorePenalty& penalty,
                  const Control& control);
Sequence fit_jointly(Model& model, const ScorePenalty& penalty, const Control& control,
                     Progress& progress);

// Removes the components that are zero, and then the weakest until `rank` are left.
void drop_weakest(Model& model, Index rank, const Control& control);

}  // namespace gofar
