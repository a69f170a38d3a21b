#include "common/runtime.hpp"

#include <chrono>
#include <future>
#include <mutex>
#include <system_error>
#include <thread>

#ifdef _OPENMP
#include <omp.h>
#endif

namespace gofar {

#ifdef _OPENMP

namespace {

// A loop whose tasks any thread may claim. No exception may leave an OpenMP region, so the first is
// kept, and the remaining tasks are skipped.
struct Loop {
  const std::function<void(Index)>& run;
  const Index tasks;
  std::atomic<Index> next{0}, unfinished{tasks};
  std::atomic<bool> failed{false};
  std::exception_ptr failure{};

  // The loop may be gone once its last task is finished.
  void finish(Index task) {
    try {
      if (!failed) run(task);
    } catch (...) {
      if (!failed.exchange(true)) failure = std::current_exception();
    }
    --unfinished;
  }

  void work() {
    for (Index task = next++; task < tasks; task = next++) finish(task);
  }
};

// Spins briefly, then sleeps.
void wait(int& rounds) {
  if (rounds >= 1000) return std::this_thread::sleep_for(std::chrono::microseconds(100));
  ++rounds;
  std::this_thread::yield();
}

// Shares inner loops with the threads that have run out of outer work. OpenMP's own tasks would do
// this, but LLVM's runtime crashes on them when the thread that started a team ends.
class Team {
 public:
  void share(Loop& loop) {
    change([&] { open_.push_back(&loop); });
    loop.work();
    change([&] { open_.erase(std::remove(open_.begin(), open_.end(), &loop), open_.end()); });
    for (int rounds = 0; loop.unfinished > 0;) wait(rounds);
  }

  void help_until_done(const Loop& outer) {
    for (int rounds = 0; outer.unfinished > 0;) {
      Loop* loop = nullptr;
      Index task = 0;
      if (any_open_) {
        change([&] {
          while (!open_.empty() && (task = open_.front()->next++) >= open_.front()->tasks) {
            open_.erase(open_.begin());
          }
          if (!open_.empty()) loop = open_.front();
        });
      }
      if (loop) {
        loop->finish(task);
        rounds = 0;
      } else {
        wait(rounds);
      }
    }
  }

 private:
  template <class Change>
  void change(Change apply) {
    const std::lock_guard<std::mutex> lock(mutex_);
    apply();
    any_open_ = !open_.empty();
  }

  std::mutex mutex_;
  std::vector<Loop*> open_;
  std::atomic<bool> any_open_{false};
};

thread_local Team* current_team = nullptr;

}  // namespace

int Runtime::available_threads() { return std::min(omp_get_max_threads(), omp_get_thread_limit()); }

bool Runtime::has_openmp() { return true; }

void Runtime::spread(Index tasks, const std::function<void(Index)>& run) const {
  Loop loop{run, tasks};
  if (current_team) {
    current_team->share(loop);
  } else {
    Team team;
#pragma omp parallel num_threads(threads_)
    {
      current_team = &team;
      loop.work();
      team.help_until_done(loop);
      current_team = nullptr;
    }
  }
  if (loop.failure) std::rethrow_exception(loop.failure);
}

#else

int Runtime::available_threads() { return 1; }

bool Runtime::has_openmp() { return false; }

void Runtime::spread(Index tasks, const std::function<void(Index)>& run) const {
  for (Index task = 0; task < tasks; ++task) run(task);
}

#endif

void Runtime::start() const {
  if (threads_ == 1) return;
  try {
    std::vector<std::future<void>> probes;
    for (int i = 1; i < threads_; ++i) probes.push_back(std::async(std::launch::async, [] {}));
  } catch (const std::system_error&) {
    throw std::bad_alloc();
  }
  spread(threads_, [](Index) {});
}

void Runtime::measure(Index tasks, const std::function<void(Index)>& run) const {
  using Clock = std::chrono::steady_clock;
  double total = 0, longest = 0;
  for (Index task = 0; task < tasks; ++task) {
    const double hidden_before = hidden_seconds_;
    const auto begin = Clock::now();
    run(task);
    const double seconds = std::chrono::duration<double>(Clock::now() - begin).count();
    const double span = seconds - (hidden_seconds_ - hidden_before);
    total += span;
    longest = std::max(longest, span);
  }
  hidden_seconds_ += total - longest;
}

}  // namespace gofar
