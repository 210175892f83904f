// A core on a machine where switches, timers and wake-ups take time. It tells the scheduler what
// each turn lost, as the module's ledger does, and counts by itself what each guest got.
#pragma once

#include <cstdint>
#include <deque>
#include <map>
#include <optional>
#include <utility>
#include <vector>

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

  // For a sporadic one: its interrupts to come, what each is promised, and whether it ever halts.
  std::deque<uint64_t> interrupts = {};
  uint64_t budget = 0;
  bool busy = false;
  // The scheduler has heard of one since it last ran.
  bool heard = false;
  // When each event came that has not had its budget, and the work done by then.
  std::deque<std::pair<uint64_t, uint64_t>> open_events = {};
  uint64_t longest_response = 0;

  // When it worked, and how fast.
  struct Stretch {
    uint64_t from;
    uint64_t until;
    uint32_t speed;
  };
  std::vector<Stretch> stretches = {};

  bool halts() const { return wakes_every != 0 || (budget != 0 && !busy); }
  bool halted() const { return halts() && work_left == 0; }
};

class CostlyMachine {
 public:
  CostlyMachine(agent::LocalCore& core, Speed speed, bool keeps_ledger)
      : core_(core.state()), speed_(speed), keeps_ledger_(keeps_ledger) {}

  // By owner.
  std::map<uint32_t, CostlyGuest> guests;

  // False to fill the buckets of sporadic guests before each decision.
  bool has_buckets = true;

  void RunUntil(uint64_t end);

 private:
  // Time that passes before the turn gets any. Without a payer it is the host's.
  struct Detour {
    uint64_t ticks;
    std::optional<uint32_t> payer;
    bool is_switch;
    // A switch is timed from its interrupt on, so one to this guest includes it.
    bool is_interrupt = false;
  };

  void TakeTimers();
  void TakeInterrupts();
  void AnswerEvents(CostlyGuest& guest) const;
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
