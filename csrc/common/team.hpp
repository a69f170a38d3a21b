// Shares loops among threads, wherever the threads come from.
#pragma once

#include <atomic>
#include <condition_variable>
#include <exception>
#include <functional>
#include <mutex>

#include "common/types.hpp"

namespace gofar {

// A thread that opens a loop works through it, and idle members join in. It then waits only for
// tasks that are under way, so a member that the system has descheduled delays nobody. OpenMP's
// own tasks would nest like this, but LLVM's runtime crashes on them when a team's first thread
// ends.
class Team {
 public:
  using Task = std::function<void(Index)>;

  // Calls run(0) to run(tasks - 1). The first exception is rethrown, and later tasks are skipped.
  void share(Index tasks, const Task& run);

  // Helps with any open loop until `dismiss` is called.
  void serve();
  void dismiss();

 private:
  struct Loop;

  // Works through the oldest open loop. False if there is none.
  bool help();

  std::mutex mutex_;
  std::condition_variable woken_;
  std::vector<Loop*> open_;
  Index sleepers_ = 0;
  std::atomic<bool> any_open_{false}, dismissed_{false};
};

}  // namespace gofar
