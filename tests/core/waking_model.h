// A brute-force account, tick by tick, of what guests that halt and wake were promised and got. It
// shares no code with the scheduler.
#pragma once

#include <cstdint>
#include <map>
#include <tuple>
#include <vector>

#include "tests/core/model.h"

namespace slotshift::core_test {

class WakingModel {
 public:
  // The plan's times are ticks. A task or an aperiodic job is run by the guest that has its id.
  WakingModel(Model& plan, ss_clock clock) : plan_(plan), clock_(clock) {}

  bool Halted(uint64_t guest) const { return guests_.contains(guest) && guests_.at(guest).halted; }
  void Halt(uint64_t guest) { guests_[guest] = {.halted = true}; }
  void Wake(uint64_t guest) { guests_[guest].halted = false; }

  // So many ticks that a decision's job had turn out to have been taken from it.
  void Rob(const ss_decision& decision, int64_t ticks);

  // True if the guest has budget, and no deadline forbids its running now even if every other
  // guest wants all of its own.
  bool NothingForbids(uint64_t guest) const;

  // True if every guest, halted or not, could still have all of its budgets that are due from a
  // time on.
  bool WholeBudgetsFit(int64_t due_from) const;

  // One tick passes under a decision. Expects every promise to be kept.
  void Pass(const ss_decision& decision);

 private:
  struct Guest {
    bool halted = false;
    int64_t waited = 0;
  };

  struct Account {
    int64_t work = 0;
    int64_t halted = 0;
    bool slowed = false;
  };

  using Key = std::tuple<ss_kind, uint64_t, int64_t>;

  static Key KeyOf(const Job& job) { return {job.kind, job.id, job.deadline}; }
  int64_t Slot() const { return int64_t{1} << clock_.slot_bits; }
  Account AccountOf(const Job& job) const;
  Account& Open(const Job& job);
  // The most work that a job can have left, and the most ticks that can be booked for it.
  int64_t MostLeft(const Job& job) const;
  int64_t MostBooked(const Job& job) const;
  void CountWaits(const ss_decision& decision);

  Model& plan_;
  ss_clock clock_;
  std::map<uint64_t, Guest> guests_;
  std::map<Key, Account> accounts_;
};

}  // namespace slotshift::core_test
