// Whatever is admitted gets its share and its latency, on machines of several speeds.
#include <gtest/gtest.h>

#include <array>
#include <map>
#include <string>
#include <vector>

#include "kmod/core/state/costs.h"
#include "kmod/core/wakeups.h"
#include "tests/core/costly_machine.h"
#include "tests/core/dice.h"
#include "tests/core/requests.h"

namespace slotshift::core_test {
namespace {

// The ticks in a slot.
constexpr uint32_t kTicks = 1024;
// They divide the cycle, and that the length of a run.
constexpr std::array<uint32_t, 7> kPeriods = {kTicks / 2, kTicks,      2 * kTicks, 5 * kTicks / 2,
                                              5 * kTicks, 10 * kTicks, 20 * kTicks};
constexpr uint64_t kRun = uint64_t{400} * kTicks;
constexpr std::array<Speed, 4> kSpeeds = {{{3, 2, 1}, {9, 7, 4}, {19, 14, 8}, {45, 28, 16}}};
constexpr uint32_t kSolver = 99;

struct Means {
  bool sets_costs_aside = true;
  bool keeps_ledger = true;
};

struct Result {
  std::vector<std::string> faults;
  int greedy = 0;
  int waking = 0;
  int jobs = 0;
  int refused_for_costs = 0;
};

class Mix {
 public:
  Mix(uint32_t seed, Speed speed, Means means, Result& result)
      : seed_(seed),
        dice_(seed),
        speed_(speed),
        core_(kRoomy, 20 * kTicks, 950'000, 0, {SS_MAX_SLOT_BITS, speed.switch_ticks}),
        machine_(core_, speed, means.keeps_ledger),
        result_(result) {
    if (means.sets_costs_aside) {
      ss_set_costs(&core_.state(), {speed.switch_ticks, speed.wake_ticks, 0, 0});
    }
    const bool crowded = dice_.OneIn(3);
    const uint32_t count = crowded ? 24 : dice_.Between(2, 8);
    for (uint32_t id = 1; id <= count; ++id) crowded&& id > 2 ? AddIdleGuest(id) : AddAnyGuest(id);
    core_.SetEnergy(
        EnergyOf(static_cast<ss_policy>(dice_.Between(0, SS_POLICY_COUNT - 1)), {40, 60, 80, 100}));
    if (dice_.OneIn(2)) AddLargestJob();
  }

  void Judge() {
    machine_.RunUntil(kRun);
    const uint64_t margin = 2 * speed_.wake_ticks + 3 * speed_.switch_ticks;
    for (const auto& [id, task] : tasks_) {
      const CostlyGuest& guest = machine_.guests[id];
      Expect(id, "waited", guest.longest_wait, 2 * (task.period - task.wcet) + margin);
      if (guest.wakes_every != 0) continue;
      const uint64_t promised = kRun / task.period * (task.wcet - task.surplus);
      // A share includes a fiftieth for switching and a little for the tick. The last debt is open.
      Expect(id, "lost", promised - std::min(promised, guest.work_done / 100),
             promised / SS_PARTS_FOR_SWITCHING + promised / 256 + task.wcet / 2);
    }
    if (job_wcet_ == 0) return;
    Expect(kSolver, "lost",
           job_wcet_ - std::min(job_wcet_, machine_.guests[kSolver].work_done / 100),
           job_wcet_ / SS_PARTS_FOR_SWITCHING + speed_.switch_ticks);
  }

 private:
  void Expect(uint32_t id, const char* what, uint64_t ticks, uint64_t most) {
    if (ticks <= most) return;
    result_.faults.push_back((testing::Message()
                              << "seed " << seed_ << ", switch " << speed_.switch_ticks
                              << ", policy " << core_.state().energy.policy << ": guest " << id
                              << " " << what << " " << ticks << ", over " << most)
                                 .GetString());
  }

  bool Add(uint32_t id, uint32_t work, uint32_t period) {
    const uint32_t surplus = work % kTicks == 0 ? 0 : speed_.switch_ticks;
    ss_request task = TaskRequest(id, work + surplus, period);
    task.who.owner = id;
    task.surplus = surplus;
    const ss_verdict verdict = core_.Admit(task, 0).verdict;
    result_.refused_for_costs += verdict == SS_OVERLOAD ? 1 : 0;
    if (verdict == SS_OK) tasks_[id] = task;
    return verdict == SS_OK;
  }

  // Guests with the same interval all wake at once.
  void MakeItWake(uint32_t id) {
    constexpr std::array<uint32_t, 5> kIntervals = {kTicks, kTicks, 4 * kTicks, 953, 211};
    const uint32_t interval = kIntervals.at(dice_.OneIn(2) ? seed_ % 3 : dice_.Between(0, 4));
    machine_.guests[id] = {
        .wakes_every = interval, .work_per_wakeup = dice_.Between(10, 60), .next_wakeup = interval};
    ss_halt(&core_.state(), id);
    ++result_.waking;
  }

  void AddIdleGuest(uint32_t id) {
    if (Add(id, kTicks, 20 * kTicks)) MakeItWake(id);
  }

  void AddAnyGuest(uint32_t id) {
    const uint32_t period = kPeriods.at(dice_.OneIn(3) ? 0 : dice_.Between(0, kPeriods.size() - 1));
    uint32_t work = period * dice_.Between(10, 30) / 100;
    if (work > kTicks && dice_.OneIn(2)) work -= work % kTicks;
    if (!Add(id, work, period)) return;
    if (dice_.OneIn(3)) return MakeItWake(id);
    ++result_.greedy;
  }

  void AddLargestJob() {
    ss_request job = JobRequest(kSolver, 0, uint64_t{dice_.Between(20, 300)} * kTicks, kTicks);
    job.who.owner = kSolver;
    job.wcet = core_.Test(job, 0).most_wcet;
    if (job.wcet == 0) return;
    ASSERT_EQ(core_.Admit(job, 0).verdict, SS_OK);
    job_wcet_ = job.wcet;
    ++result_.jobs;
  }

  uint32_t seed_;
  Dice dice_;
  Speed speed_;
  agent::LocalCore core_;
  CostlyMachine machine_;
  Result& result_;
  std::map<uint32_t, ss_request> tasks_;
  uint64_t job_wcet_ = 0;
};

Result PlayMixes(uint32_t seeds, Means means) {
  Result result;
  for (const Speed speed : kSpeeds) {
    for (uint32_t seed = 1; seed <= seeds; ++seed) Mix(seed, speed, means, result).Judge();
  }
  return result;
}

TEST(CostsProperty, NoAdmittedGuestOrJobGetsLessOrWaitsLongerAtAnySpeed) {
  const Result result = PlayMixes(600, {});
  EXPECT_EQ(result.faults, std::vector<std::string>());
  EXPECT_GT(result.greedy, 3000);
  EXPECT_GT(result.waking, 5000);
  EXPECT_GT(result.jobs, 500);
  EXPECT_GT(result.refused_for_costs, 200);
}

TEST(CostsProperty, PromisesBreakWithoutTheLedgerOrWithoutTimeSetAside) {
  EXPECT_GT(PlayMixes(12, {.keeps_ledger = false}).faults.size(), 10);
  EXPECT_GT(PlayMixes(60, {.sets_costs_aside = false}).faults.size(), 10);
}

// Who runs after a guest has woken so far into the turn of a greedy one.
uint32_t OwnerAfterAWakeUp(uint32_t budget, uint32_t into_turn) {
  const Speed speed = kSpeeds.back();
  agent::LocalCore core(kRoomy, 20 * kTicks, 950'000, 0, {SS_MAX_SLOT_BITS, speed.switch_ticks});
  ss_core& state = core.state();
  ss_set_costs(&state, {speed.switch_ticks, speed.wake_ticks, 0, 0});
  for (ss_request task : {TaskRequest(1, budget, kTicks), TaskRequest(2, kTicks, 20 * kTicks)}) {
    task.who.owner = task.who.id;
    EXPECT_EQ(core.Admit(task, 0).verdict, SS_OK);
  }
  core.SetEnergy(EnergyOf(SS_BSS, {100}));
  ss_halt(&state, 2);
  ss_run_until(&state, 4 * kTicks);
  ss_decide(&state, false);
  ss_cut(&state, state.now + into_turn);
  ss_credit(&state, {speed.switch_ticks, 0, 0});
  ss_advance(&state, state.decision.until, state.full_speed);
  ss_wake(&state, 2);
  return ss_decide(&state, false)->job.owner;
}

TEST(Costs, AWakeUpCutsASmallBudgetOnlyOnceItsGuestIsIn) {
  EXPECT_EQ(OwnerAfterAWakeUp(200, 50), 1);
  EXPECT_EQ(OwnerAfterAWakeUp(200, 150), 2);
  EXPECT_EQ(OwnerAfterAWakeUp(500, 50), 2);
}

// On a host that is far too busy, the costs can be anything when they are first measured.
TEST(CostsProperty, WhateverTheCostsAndLossesEachDecisionTakesTimeAndHasBudget) {
  for (uint32_t seed = 1; seed <= 300; ++seed) {
    Dice dice(seed);
    const auto any = [&] { return dice.OneIn(2) ? 0 : dice.Between(1, kTicks); };
    agent::LocalCore core(kRoomy, 20 * kTicks, 950'000, 0, {SS_MAX_SLOT_BITS, any()});
    ss_core& state = core.state();
    for (uint32_t id = 0; id < 3; ++id) {
      ss_request task = TaskRequest(id + 1, dice.Between(20, 150), kTicks / 2);
      task.who.owner = id;
      ASSERT_EQ(core.Admit(task, 0).verdict, SS_OK);
    }
    ss_set_costs(&state, {any(), any(), any() * 100, 0});
    core.SetEnergy(
        EnergyOf(static_cast<ss_policy>(dice.Between(0, SS_POLICY_COUNT - 1)), {40, 60, 80, 100}));
    while (state.now < uint64_t{40} * kTicks) {
      const ss_decision decision = *ss_decide(&state, false);
      ASSERT_GT(decision.until, state.now) << seed;
      ASSERT_TRUE(decision.action != SS_RUN || state.jobs[state.running].remaining != 0) << seed;
      ss_cut(&state, state.now + dice.Between(1, kTicks));
      ss_credit(&state, {any(), any(), any()});
      ss_advance(&state, state.decision.until, decision.speed);
      if (dice.OneIn(2)) (dice.OneIn(2) ? ss_halt : ss_wake)(&state, dice.Between(0, 2));
    }
  }
}

TEST(CostsProperty, AFinedBudgetThatIsAllLostIsRepaidInItsPeriodAlsoOnceSwitchesAreCheaper) {
  constexpr uint32_t kPeriod = kTicks / 2;
  constexpr uint32_t kSurplus = 48;
  for (uint32_t switch_ticks = kSurplus / 2; switch_ticks <= kSurplus; ++switch_ticks) {
    agent::LocalCore core(kRoomy, 20 * kTicks, 950'000, 0, {SS_MAX_SLOT_BITS, switch_ticks});
    ss_core& state = core.state();
    ss_set_costs(&state, {switch_ticks, kSurplus, 0, 0});
    ss_request task = TaskRequest(1, 118, kPeriod);
    task.surplus = kSurplus;
    ASSERT_EQ(core.Admit(task, 0).verdict, SS_OK);
    // Its guest's timers cost others a whole budget, and in the next period it never gets in.
    ss_decide(&state, false);
    ss_credit(&state, {0, 0, task.wcet});
    ss_run_until(&state, kPeriod);
    const auto turn = static_cast<uint32_t>(ss_decide(&state, false)->until - state.now);
    ASSERT_LT(turn, task.wcet);
    ss_credit(&state, {turn, 0, 0});
    ss_advance(&state, state.decision.until, state.full_speed);
    EXPECT_EQ(ss_decide(&state, false)->action, SS_RUN) << switch_ticks;
  }
}

TEST(CostsProperty, TheEarliestDeadlineThatIsOfferedIsAccepted) {
  for (uint32_t seed = 1; seed <= 200; ++seed) {
    Dice dice(seed);
    const Speed speed = kSpeeds.at(seed % kSpeeds.size());
    agent::LocalCore core(kRoomy, 20 * kTicks, 950'000, 0, {SS_MAX_SLOT_BITS, speed.switch_ticks});
    ss_set_costs(&core.state(), {speed.switch_ticks, speed.wake_ticks, dice.Between(0, 5000), 0});
    for (uint32_t id = 1; id <= 3; ++id) {
      const uint32_t period = kPeriods.at(dice.Between(0, kPeriods.size() - 1));
      core.Admit(TaskRequest(id, period * dice.Between(10, 28) / 100, period), 0);
    }
    const uint32_t wcet = dice.Between(1, 3000) * kTicks;
    const ss_offer offer = core.Test(JobRequest(9, 0, wcet, wcet), 0);
    ASSERT_EQ(offer.verdict, SS_OVERLOAD);
    ASSERT_NE(offer.earliest_deadline, SS_NEVER) << seed;
    EXPECT_EQ(core.Test(JobRequest(9, 0, offer.earliest_deadline, wcet), 0).verdict, SS_OK) << seed;
  }
}

}  // namespace
}  // namespace slotshift::core_test
