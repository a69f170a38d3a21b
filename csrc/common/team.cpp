#include "common/team.hpp"

#include <chrono>
#include <thread>
#include <utility>

namespace gofar {
namespace {

// A few hundred microseconds of yielding: longer than most gaps between loops.
constexpr int spin_rounds = 1000;

// Whether this thread is within a task, whose thread-local buffers other work would overwrite.
thread_local bool within_task = false;

}  // namespace

struct Team::Loop {
  const Task& run;
  const Index tasks;
  std::atomic<Index> next{0}, visitors{0};
  std::atomic<bool> failed{false};
  std::exception_ptr failure{};

  // No exception may leave an OpenMP region, so the first is kept.
  void work() noexcept {
    const bool was_within = std::exchange(within_task, true);
    for (Index task = next++; task < tasks && !failed; task = next++) {
      try {
        run(task);
      } catch (...) {
        if (!failed.exchange(true)) failure = std::current_exception();
      }
    }
    within_task = was_within;
  }

  bool is_spent() const { return next >= tasks || failed; }
};

void Team::share(Index tasks, const Task& run) {
  Loop loop{run, tasks};
  {
    const std::lock_guard<std::mutex> lock(mutex_);
    open_.push_back(&loop);
    any_open_ = true;
    for (Index i = 0; i < std::min(sleepers_, tasks - 1); ++i) woken_.notify_one();
  }
  loop.work();
  {
    const std::lock_guard<std::mutex> lock(mutex_);
    open_.erase(std::remove(open_.begin(), open_.end(), &loop), open_.end());
    any_open_ = !open_.empty();
  }
  for (int rounds = 0; loop.visitors > 0; rounds = std::min(rounds + 1, spin_rounds)) {
    if (!within_task && help()) {
      rounds = 0;
    } else if (rounds < spin_rounds) {
      std::this_thread::yield();
    } else {
      std::this_thread::sleep_for(std::chrono::microseconds(100));
    }
  }
  if (loop.failure) std::rethrow_exception(loop.failure);
}

bool Team::help() {
  if (!any_open_) return false;
  Loop* loop = nullptr;
  {
    const std::lock_guard<std::mutex> lock(mutex_);
    while (!open_.empty() && open_.front()->is_spent()) open_.erase(open_.begin());
    any_open_ = !open_.empty();
    if (open_.empty()) return false;
    loop = open_.front();
    ++loop->visitors;
  }
  loop->work();
  --loop->visitors;  // the loop may now be gone
  return true;
}

void Team::serve() {
  for (int rounds = 0; !dismissed_; ++rounds) {
    if (help()) {
      rounds = 0;
    } else if (rounds < spin_rounds) {
      std::this_thread::yield();
    } else {
      std::unique_lock<std::mutex> lock(mutex_);
      ++sleepers_;
      if (!any_open_ && !dismissed_) woken_.wait(lock);
      --sleepers_;
      rounds = 0;
    }
  }
}

void Team::dismiss() {
  const std::lock_guard<std::mutex> lock(mutex_);
  dismissed_ = true;
  woken_.notify_all();
}

}  // namespace gofar
