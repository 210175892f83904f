// Lets only so many calls at a time do something that takes memory. The others wait.
#pragma once

#include <atomic>
#include <chrono>
#include <condition_variable>
#include <memory>
#include <mutex>
#include <set>

namespace grpc {
class ServerContext;
}

namespace slotshift::agent {

struct Call {
  using Time = std::chrono::steady_clock::time_point;

  // Runs a read or a write, which takes as long as the caller likes.
  template <typename Transfer>
  bool AwaitCaller(const Transfer& transfer) {
    waiting_since = std::chrono::steady_clock::now();
    const bool done = transfer();
    waiting_since = Time::max();
    return done;
  }

  grpc::ServerContext& context;
  std::atomic<Time> waiting_since = Time::max();
};

class Lane {
 public:
  struct Leave {
    void operator()(Call* call) const;
    Lane* lane;
  };
  // Held until it is reset.
  using Place = std::unique_ptr<Call, Leave>;

  explicit Lane(size_t places) : places_(places) {}

  // Null if the call is cancelled first. It cancels those ahead whose callers have stalled.
  Place Enter(Call& call);

 private:
  const size_t places_;
  std::mutex mutex_;
  std::condition_variable left_;
  std::set<Call*> inside_;
};

}  // namespace slotshift::agent
