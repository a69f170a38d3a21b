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

// One fit's team of threads. Loops nest: the outermost is shared among the team, and inner ones
// become tasks for any thread that has run out of work. Callers give each item its own output and
// reduce in index order afterwards, so no result depends on the number of threads.
class Runtime {
 public:
  // The cost of an item that always deserves a thread of its own.
  static constexpr Index heavy = Index{1} << 30;

  explicit Runtime(int threads, bool measure_span = false)
      : threads_(threads), measure_span_(measure_span && threads == 1) {}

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

  // Seconds of work that lay off the critical path, and that more cores could therefore hide.
  double hidden_seconds() const { return hidden_seconds_; }

  // Calls body(i) for i in [0, count). `cost` is roughly the multiply-adds of one call.
  template <class Body>
  void for_each(Index count, Index cost, Body&& body) const {
    const Index chunk = std::max<Index>(1, task_cost / std::max<Index>(cost, 1));
    const auto run = [&](Index task) {
      for (Index i = task * chunk; i < std::min(count, (task + 1) * chunk); ++i) {
        check();
        body(i);
      }
    };
    const Index tasks = (count + chunk - 1) / chunk;
    if (tasks > 1 && measure_span_) return measure(tasks, std::cref(run));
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
  // Tens of microseconds: below that, handing work to another thread costs more than it saves.
  static constexpr Index task_cost = 80'000;

  void measure(Index tasks, const std::function<void(Index)>& run) const;

  int threads_;
  bool measure_span_;
  Team* team_ = nullptr;  // during `run`
  mutable double hidden_seconds_ = 0;
  mutable std::atomic<Index> passes_{0}, outcomes_{0};
  std::atomic<bool> cancelled_{false};
};

}  // namespace gofar
