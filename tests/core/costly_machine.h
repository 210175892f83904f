// A core on a machine where switches, timers and wake-ups take time. It tells the scheduler what
// each turn lost, as the module's ledger does, and counts by itself what each guest got.
#pragma once

#include <cstdint>
#include <deque>
#include <map>
#include <optional>

#include "agent/negotiation/local_core.h"

namespace slotshift::core_test {

// In ticks.
struct Speed {
  uint32_t switch_ticks;
  uint32_t wake_ticks;
  // An interrupt of the scheduler's that switches to nobody else.
  uint32_t timer_ticks;
};

struct CostlyGuest {
  // It wakes this often, and then has so much to do. With 0 it never halts.
  uint64_t wakes_every = 0;
  uint64_t work_per_wakeup = 0;
  uint64_t next_wakeup = SS_NEVER;
  uint64_t work_left = 0;
  bool just_woke = false;

  uint64_t work_done = 0;
  uint64_t waits_since = 0;
  uint64_t longest_wait = 0;
  ss_losses losses = {};

  bool halted() const { return wakes_every != 0 && work_left == 0; }
};

class CostlyMachine {
 public:
  CostlyMachine(agent::LocalCore& core, Speed speed, bool keeps_ledger)
      : core_(core.state()), speed_(speed), keeps_ledger_(keeps_ledger) {}

  // By owner.
  std::map<uint32_t, CostlyGuest> guests;

  void RunUntil(uint64_t end);

 private:
  // Time that passes before the turn gets any. Without a payer it is the host's.
  struct Detour {
    uint64_t ticks;
    std::optional<uint32_t> payer;
    bool is_switch;
  };

  void TakeTimers();
  void HandOver(const ss_decision& decision, bool by_timer);
  uint64_t PassDetours(uint64_t from, uint64_t until);
  uint64_t Work(uint64_t from, uint64_t until, uint32_t speed);

  ss_core& core_;
  Speed speed_;
  bool keeps_ledger_;
  bool ran_out_ = false;
  std::optional<uint32_t> turn_;
  std::deque<Detour> detours_;
};

}  // namespace slotshift::core_test
