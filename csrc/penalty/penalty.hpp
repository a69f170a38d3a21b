// A penalty that components are fitted under. It says what it costs to move one block while
// the other stays fixed, which is all that the solver asks.
#pragma once

#include "model/model.hpp"
#include "penalty/shrinkage.hpp"

namespace gofar {

class Penalty {
 public:
  virtual ~Penalty() = default;
  virtual BlockPenalty on_predictors(const Component& component) const = 0;
  virtual BlockPenalty on_outcomes(const Component& component) const = 0;
  // The only predictors that can enter, or null for all.
  virtual const Indices* candidates() const { return nullptr; }
  // Called before each block, to rewrite the components without changing C.
  virtual void balance(Model&, Range) const {}
};

}  // namespace gofar
