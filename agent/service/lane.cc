#include "agent/service/lane.h"

#include "grpcpp/server_context.h"

namespace slotshift::agent {
namespace {

constexpr std::chrono::seconds kLookPeriod(1);
constexpr std::chrono::seconds kLongestStall(10);

}  // namespace

Lane::Place Lane::Enter(Call& call) {
  std::unique_lock lock(mutex_);
  while (!left_.wait_for(lock, kLookPeriod, [&] { return inside_.size() < places_; })) {
    if (call.context.IsCancelled()) return {nullptr, {this}};
    for (const Call* ahead : inside_) {
      if (ahead->waiting_since.load() < std::chrono::steady_clock::now() - kLongestStall) {
        ahead->context.TryCancel();
      }
    }
  }
  inside_.insert(&call);
  return {&call, {this}};
}

void Lane::Leave::operator()(Call* call) const {
  const std::lock_guard lock(lane->mutex_);
  lane->inside_.erase(call);
  lane->left_.notify_one();
}

}  // namespace slotshift::agent
