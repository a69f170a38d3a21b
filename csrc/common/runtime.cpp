#include "common/runtime.hpp"

#include <chrono>
#include <future>
#include <system_error>

#ifdef _OPENMP
#include <omp.h>
#endif

namespace gofar {

#ifdef _OPENMP

int Runtime::available_threads() { return std::min(omp_get_max_threads(), omp_get_thread_limit()); }

bool Runtime::has_openmp() { return true; }

void Runtime::spread(Index tasks, const std::function<void(Index)>& run) const {
  // No exception may leave an OpenMP region: keep the first, and skip the remaining tasks.
  std::exception_ptr failure;
  std::atomic<bool> failed{false};
  const auto guarded = [&](Index task) {
    if (failed) return;
    try {
      run(task);
    } catch (...) {
      if (!failed.exchange(true)) failure = std::current_exception();
    }
  };
  if (omp_get_level() > 0) {
    // libgomp runs a task loop serially once it would queue more than 64 tasks a thread.
    const auto groups = static_cast<unsigned>(std::min<Index>(tasks, 4 * threads_));
#pragma omp taskloop grainsize(1) shared(guarded)
    for (unsigned group = 0; group < groups; ++group) {
      for (Index task = group; task < tasks; task += groups) guarded(task);
    }
  } else {
#pragma omp parallel for schedule(dynamic) num_threads(threads_)
    for (Index task = 0; task < tasks; ++task) guarded(task);
  }
  if (failure) std::rethrow_exception(failure);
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
