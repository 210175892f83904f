// A mutex that is handed on in the order of asking. With std::mutex, a thread that lets go and asks
// again nearly always gets it back before one that was waiting has woken.
#pragma once

#include <chrono>
#include <deque>
#include <mutex>

namespace slotshift::agent {

class FairMutex {
 public:
  void lock();
  void unlock();

  // For the holder, between the steps of long work. After a millisecond it lets those who wait go
  // first. However many give way, lock() waits for one step of one of them.
  void GiveWay();

  // For the holder: lets go while `work` runs.
  template <typename Work>
  auto Without(const Work& work) {
    unlock();
    auto result = work();
    lock();
    return result;
  }

 private:
  struct Waiter;

  void Await(Waiter& waiter, std::unique_lock<std::mutex>& guard);
  void HandOn();

  std::mutex mutex_;
  bool held_ = false;
  std::chrono::steady_clock::time_point held_since_;
  std::deque<Waiter*> queue_;
  // Those that have given way. They join the queue one at a time.
  std::deque<Waiter*> patient_;
  const Waiter* patient_in_queue_ = nullptr;
};

}  // namespace slotshift::agent
