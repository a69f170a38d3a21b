#include "common/runtime.hpp"

#include <chrono>
#include <future>
#include <thread>

#ifdef _OPENMP
#include <omp.h>
#endif

namespace gofar {
namespace {

using Clock = std::chrono::steady_clock;

// Starts `count` threads. Each ends with its future, so `abandon` must let them go on a failure.
template <class Body, class Abandon>
std::vector<std::future<void>> start_threads(int count, Body body, Abandon abandon) {
  std::vector<std::future<void>> threads;
  try {
    threads.reserve(count);
    for (int i = 0; i < count; ++i) threads.push_back(std::async(std::launch::async, body));
  } catch (const std::exception&) {
    abandon();
    throw std::bad_alloc();
  }
  return threads;
}

}  // namespace

bool Runtime::has_openmp() {
#ifdef _OPENMP
  return true;
#else
  return false;
#endif
}

void Runtime::run(const std::function<void()>& work, const std::function<void()>& prepare,
                  bool openmp) {
  if (threads_ == 1) return work();
  Team team;
  std::exception_ptr failure;
  const auto lead = [&]() noexcept {
    team_ = &team;
    try {
      work();
    } catch (...) {
      failure = std::current_exception();
    }
    team_ = nullptr;
    team.dismiss();
  };
  const auto follow = [&]() noexcept {
    try {
      if (prepare) prepare();
    } catch (...) {
      return;  // the others do its share
    }
    team.serve();
  };
  if (openmp && has_openmp()) {
#ifdef _OPENMP
    // OpenMP ends the process if it cannot start a thread, so first see that they can be started.
    start_threads(threads_ - 1, [] {}, [] {});
#pragma omp parallel num_threads(threads_)
    omp_get_thread_num() == 0 ? lead() : follow();
#endif
  } else {
    const auto helpers = start_threads(threads_ - 1, follow, [&] { team.dismiss(); });
    lead();
  }
  if (failure) std::rethrow_exception(failure);
}

int Runtime::count_threads(double seconds) const {
  const auto deadline = Clock::now() + std::chrono::duration<double>(seconds);
  std::atomic<int> arrived{0};
  for_each(threads_, heavy, [&](Index) {
    if (Clock::now() < deadline) ++arrived;
    while (arrived < threads_ && Clock::now() < deadline) std::this_thread::yield();
  });
  return arrived;
}

void Runtime::record(Index tasks, const std::function<void(Index)>& run) const {
  if (depth_++ == 0) hidden_seconds_ = 0, forks_ = bytes_ = 0;
  const Index forks_before = forks_;
  LoopRecord loop{};
  double spans = 0;
  for (Index task = 0; task < tasks; ++task) {
    const double hidden_before = hidden_seconds_;
    const auto begin = Clock::now();
    run(task);
    const double seconds = std::chrono::duration<double>(Clock::now() - begin).count();
    const double span = seconds - (hidden_seconds_ - hidden_before);
    loop.work += seconds, spans += span;
    if (span >= loop.span) loop.span = span, loop.forks = 1 + forks_ - forks_before;
    forks_ = forks_before;
  }
  hidden_seconds_ += spans - loop.span, forks_ += loop.forks, loop.bytes = bytes_;
  if (--depth_ == 0) loops_.push_back(loop);
}

}  // namespace gofar
