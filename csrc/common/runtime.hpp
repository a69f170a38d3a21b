// Threads and cancellation: the only place that uses OpenMP.
#pragma once

#include <atomic>
#include <exception>
#include <functional>

#include "common/team.hpp"

namespace gofar {

struct Cancelled : std::exception {
  const char* what() const noexcept override { return "the fit was cancelled"; }
};

// An outermost parallel loop, as one thread ran it.
struct LoopRecord {
  double work, span;  // the seconds of all its tasks, and of its critical path
  Index forks;        // the loops on that path, itself included
  Index bytes;        // of X, Y and the residuals, that it read or wrote
};

// One fit's team of threads. Loops nest: the outermost is shared among the team, and inner ones
// become tasks for any thread that has run out of work. Callers give each item its own output and
// reduce in index order afterwards, so no result depends on the number of threads.
class Runtime {
 public:
  // The cost of an item that always deserves a thread of its own.
  static constexpr Index heavy = Index{1} << 30;

  explicit Runtime(int threads, bool records = false)
      : threads_(threads), records_(records && threads == 1) {}

  static bool has_openmp();
  int threads() const { return threads_; }

  // Calls `work` on this thread, while the others help with its loops; outside it, loops are
  // serial. Each helper first calls `prepare`, if there is one. The threads are OpenMP's if
  // `openmp` is set and the build has it, and otherwise standard ones, which inherit this thread's
  // affinity. Throws std::bad_alloc if they cannot be started.
  void run(const std::function<void()>& work, const std::function<void()>& prepare, bool openmp);

  // How many threads are seen at work at once, waiting up to `seconds` for all of them.
  int count_threads(double seconds) const;

  void cancel() { cancelled_ = true; }
  void check() const {
    if (cancelled_.load(std::memory_order_relaxed)) throw Cancelled();
  }

  // What another thread may read to show progress: the passes over X, and the outcomes that a stage
  // has finished.
  void count_pass() const { ++passes_; }
  void count_outcomes(Index count) const { outcomes_ += count; }
  Index passes() const { return passes_; }
  Index outcomes() const { return outcomes_; }

  // Only a runtime of one thread that `records` keeps these.
  const std::vector<LoopRecord>& loops() const { return loops_; }
  // Call it within the loop that moves them, or just after.
  void count_bytes(Index bytes) const {
    if (records_) (depth_ > 0 || loops_.empty() ? bytes_ : loops_.back().bytes) += bytes;
  }

  // Calls body(i) for i in [0, count). `cost` is roughly the multiply-adds of one call.
  template <class Body>
  void for_each(Index count, Index cost, Body&& body) const {
    const bool is_short = count < 2 || cost < least_shared_cost / count;
    const Index chunk = std::max<Index>(1, is_short ? count : task_cost / std::max<Index>(cost, 1));
    const auto run = [&](Index task) {
      for (Index i = task * chunk; i < std::min(count, (task + 1) * chunk); ++i) {
        check();
        body(i);
      }
    };
    const Index tasks = (count + chunk - 1) / chunk;
    if (tasks > 1 && records_) return record(tasks, std::cref(run));
    if (tasks > 1 && team_) return team_->share(tasks, std::cref(run));
    for (Index task = 0; task < tasks; ++task) run(task);
  }

  // Calls body(range) for consecutive ranges of `block` items; `cost` is that of one item.
  template <class Body>
  void for_blocks(Index count, Index block, Index cost, Body&& body) const {
    for_each((count + block - 1) / block, block * cost,
             [&](Index i) { body(Range{i * block, std::min(count, (i + 1) * block)}); });
  }

 private:
  // Tens of microseconds: below that, handing work to another thread costs more than it saves. Once
  // the others have joined a loop, a further task costs far less.
  static constexpr Index least_shared_cost = 80'000, task_cost = least_shared_cost / 4;

  void record(Index tasks, const std::function<void(Index)>& run) const;

  int threads_;
  bool records_;
  Team* team_ = nullptr;  // during `run`
  mutable std::vector<LoopRecord> loops_;
  // Of the outermost loop under way. The seconds are those that lie off its critical path.
  mutable double hidden_seconds_ = 0;
  mutable Index depth_ = 0, forks_ = 0, bytes_ = 0;
  mutable std::atomic<Index> passes_{0}, outcomes_{0};
  std::atomic<bool> cancelled_{false};
};

}  // namespace gofar
