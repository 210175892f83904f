#include "agent/host/fair_mutex.h"

#include <condition_variable>

namespace slotshift::agent {
namespace {

constexpr std::chrono::milliseconds kTurn(1);

}  // namespace

struct FairMutex::Waiter {
  std::condition_variable wake;
  bool has_it = false;
};

void FairMutex::lock() {
  std::unique_lock guard(mutex_);
  Waiter waiter;
  queue_.push_back(&waiter);
  if (!held_) HandOn();
  Await(waiter, guard);
}

void FairMutex::unlock() {
  const std::lock_guard guard(mutex_);
  HandOn();
}

void FairMutex::GiveWay() {
  std::unique_lock guard(mutex_);
  if (std::chrono::steady_clock::now() - held_since_ < kTurn) return;
  Waiter waiter;
  patient_.push_back(&waiter);
  HandOn();
  Await(waiter, guard);
}

void FairMutex::Await(Waiter& waiter, std::unique_lock<std::mutex>& guard) {
  waiter.wake.wait(guard, [&] { return waiter.has_it; });
  held_since_ = std::chrono::steady_clock::now();
}

void FairMutex::HandOn() {
  if (patient_in_queue_ == nullptr && !patient_.empty()) {
    patient_in_queue_ = queue_.emplace_back(patient_.front());
    patient_.pop_front();
  }
  held_ = !queue_.empty();
  if (!held_) return;
  Waiter* next = queue_.front();
  queue_.pop_front();
  if (next == patient_in_queue_) patient_in_queue_ = nullptr;
  next->has_it = true;
  next->wake.notify_one();
}

}  // namespace slotshift::agent
