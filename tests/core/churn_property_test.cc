// No job misses its deadline while requests, policies and costs change under a core at work.
#include <gtest/gtest.h>

#include <array>
#include <string>
#include <vector>

#include "agent/negotiation/local_core.h"
#include "kmod/core/wakeups.h"
#include "tests/core/dice.h"
#include "tests/core/requests.h"

namespace slotshift::core_test {
namespace {

class ChurningCore {
 public:
  explicit ChurningCore(uint32_t seed) : dice_(seed) {
    if (dice_.OneIn(2)) ss_take_breathers(&state_, {1, 20});
    has_line_ = dice_.OneIn(3);
    loses_time_ = dice_.OneIn(2);
    if (!dice_.OneIn(4)) ChangeCosts();
  }

  // False once a job has missed.
  bool RunsWell() {
    for (uint64_t change_at = 0; state_.now < uint64_t{600} * kSlot && state_.missed == 0;) {
      const ss_decision decision = *ss_decide(&state_, false);
      ss_cut(&state_, change_at);
      if (loses_time_ && state_.decision.until > state_.now) LoseTime();
      ss_advance(&state_, state_.decision.until, decision.speed);
      if (state_.now < change_at) continue;
      ChangeSomething();
      change_at = state_.now + dice_.Between(1, 6 * kSlot);
      if (dice_.OneIn(2)) change_at += kSlot - change_at % kSlot;
    }
    return state_.missed == 0;
  }

  int admitted() const { return admitted_; }

 private:
  static constexpr uint32_t kSlot = 1024;
  static constexpr uint32_t kGuests = 6;

  void LoseTime() {
    const auto turn = static_cast<uint32_t>(state_.decision.until - state_.now);
    // The line is repaid at once, so the jobs lose what a stranger takes from it. They would also
    // lose a switch that it never makes, to the guest that has the core already.
    const bool in_line = ss_runs_sporadic(&state_);
    const bool stays = in_line && state_.decision.job.id == last_in_line_;
    last_in_line_ = in_line ? state_.decision.job.id : 0;
    const uint32_t switching = stays ? 0 : std::min(turn, state_.costs.switch_ticks);
    const bool robbed = dice_.OneIn(4) && !in_line;
    const uint32_t taken = robbed ? dice_.Between(0, turn - switching) : 0;
    ss_credit(&state_, {switching, taken, dice_.OneIn(4) ? state_.costs.wake_ticks : 0});
  }

  void ChangeCosts() {
    const uint32_t ticks = dice_.Between(5, 40);
    ss_set_costs(&state_, {ticks, ticks / 2, dice_.Between(0, 5000), 0});
    state_.clock.switch_ticks = ticks;
    core_.SetEnergy(ss_energy(state_.energy));
  }

  void ChangePolicy() {
    ss_energy energy = EnergyOf(static_cast<ss_policy>(dice_.Between(0, SS_POLICY_COUNT - 1)),
                                {10, 12, 13, 15, 17, 20, 23});
    energy.reserve = dice_.Between(0, 4);
    energy.shortest_sleep = 1;
    core_.SetEnergy(energy);
  }

  void LoadTable() {
    const uint32_t cycle = 20 * dice_.Between(1, 2);
    std::vector<ss_table_entry> entries(dice_.Between(0, 5));
    for (ss_table_entry& entry : entries) {
      const uint32_t release = dice_.Between(0, cycle - 2);
      entry = {release, dice_.Between(release + 2, cycle), dice_.Between(1, 2), kGuests};
    }
    ss_table_fault fault;
    core_.LoadTable(cycle, entries, Earliest(), fault);
  }

  ss_request AnyTask(uint32_t id) {
    constexpr std::array<uint32_t, 5> kPeriods = {256, 1280, 2560, 5120, 10240};
    const uint32_t period = kPeriods.at(dice_.Between(0, kPeriods.size() - 1));
    ss_request task = TaskRequest(id, dice_.Between(50, period / 3), period);
    if (period >= 5 * kSlot && dice_.OneIn(2)) {
      task.wcet = kSlot;
    } else if (period == 5 * kSlot) {
      task.wcet = dice_.Between(50, 400);
      task.closes = kSlot / 2;
    } else if (has_line_ && dice_.OneIn(2)) {
      task.who.kind = SS_SPORADIC;
      task.deadline = dice_.Between(500, 4500);
    }
    return task;
  }

  ss_request AnyJob(uint32_t id) {
    const uint64_t release = Earliest() + uint64_t{dice_.Between(0, 8)} * kSlot;
    return JobRequest(id + kGuests, release, release + uint64_t{dice_.Between(1, 50)} * kSlot,
                      dice_.Between(1, 5) * kSlot);
  }

  uint64_t Earliest() const { return (state_.now / kSlot + 1) * kSlot; }

  void Admit(ss_request request) {
    request.who.owner = request.who.id;
    admitted_ += core_.Admit(request, Earliest()).verdict == SS_OK ? 1 : 0;
  }

  void ChangeSomething() {
    const uint32_t id = dice_.Between(1, kGuests - 1);
    switch (dice_.Between(0, 11)) {
      case 0:
        return ChangePolicy();
      case 1:
        return LoadTable();
      case 2:
        core_.Remove(dice_.OneIn(2) ? id : id + kGuests);
        return;
      case 3:
        // Dearer events take more than was admitted, which the agent reports as a risk.
        if (state_.costs.switch_ticks != 0 && !has_line_) ChangeCosts();
        return;
      case 4:
      case 5:
        return Admit(AnyJob(id));
      case 6:
      case 7:
        return Admit(AnyTask(id));
      case 8:
        ss_halt(&state_, id);
        return;
      default:
        ss_wake(&state_, id);
        ss_interrupt(&state_, id);
    }
  }

  Dice dice_;
  agent::LocalCore core_{kRoomy, 20 * kSlot, 950'000, 0, {SS_MAX_SLOT_BITS, 0}};
  ss_core& state_ = core_.state();
  bool has_line_ = false;
  bool loses_time_ = false;
  uint64_t last_in_line_ = 0;
  int admitted_ = 0;
};

TEST(ChurnProperty, NoJobMissesWhateverChangesAndWhateverIsRepaid) {
  std::vector<uint32_t> failed;
  int admitted = 0;
  for (uint32_t seed = 1; seed <= 600; ++seed) {
    ChurningCore core(seed);
    if (!core.RunsWell()) failed.push_back(seed);
    admitted += core.admitted();
  }
  EXPECT_EQ(failed, std::vector<uint32_t>());
  EXPECT_GT(admitted, 6000);
}

}  // namespace
}  // namespace slotshift::core_test
