// Runs many solves at once, so that each pass over X serves all of them.
#pragma once

#include "steps/newton.hpp"

namespace gofar {

// One solve after another on one model.
class Sequence {
 public:
  // Gives the next solve, or null after the last. It is told how the one before ended.
  using Next = std::function<std::unique_ptr<Newton>(const Progress* before)>;

  explicit Sequence(Next next) : next_(std::move(next)) {}

  // Goes on until it ends, or until a solve waits for X. Returns that solve.
  Newton* resume();

 private:
  Next next_;
  std::unique_ptr<Newton> current_;
  bool has_ended_ = false;
};

// A sequence of the one solve that `make` gives. `then` follows it.
Sequence once(std::function<std::unique_ptr<Newton>()> make,
              std::function<void(const Progress&)> then = {});

using Waiting = std::vector<Newton*>;

// Resumes each, in parallel, and returns the solves that wait.
Waiting resume_all(const Runtime& runtime, std::vector<Sequence>& sequences);

// Gives them what they wait for. It may fetch columns, so on a wide X nothing else may be running.
void serve(const Waiting& waiting);

// Both, until all have ended.
void run_together(const Runtime& runtime, std::vector<Sequence> sequences);

}  // namespace gofar
