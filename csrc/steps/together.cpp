#include "steps/together.hpp"

namespace gofar {

Newton* Sequence::resume() {
  while (!has_ended_) {
    std::optional<Progress> before;
    if (current_) {
      if (!current_->resume()) return current_.get();
      before = current_->progress();
      current_.reset();
    }
    current_ = next_(before ? &*before : nullptr);
    has_ended_ = !current_;
  }
  return nullptr;
}

Sequence once(std::function<std::unique_ptr<Newton>()> make,
              std::function<void(const Progress&)> then) {
  return Sequence([make = std::move(make), then = std::move(then)](const Progress* before) {
    if (before && then) then(*before);
    return before ? nullptr : make();
  });
}

Waiting resume_all(const Runtime& runtime, std::vector<Sequence>& sequences) {
  Waiting waiting(sequences.size());
  runtime.for_each(length(sequences), Runtime::heavy,
                   [&](Index s) { waiting[s] = sequences[s].resume(); });
  waiting.erase(std::remove(waiting.begin(), waiting.end(), nullptr), waiting.end());
  return waiting;
}

void serve(const Waiting& waiting) {
  std::vector<RidgeSystem*> systems;
  std::vector<KktCheck*> checks;
  for (Newton* solve : waiting) {
    if (RidgeSystem* system = solve->awaited_system()) systems.push_back(system);
    if (KktCheck* check = solve->awaited_check()) checks.push_back(check);
  }
  solve_ridge_systems(systems);
  KktCheck::renew_shortlists(checks);
}

void run_together(const Runtime& runtime, std::vector<Sequence> sequences) {
  for (Waiting waiting; !(waiting = resume_all(runtime, sequences)).empty();) serve(waiting);
}

}  // namespace gofar
