// Every event of a sporadic guest has its budget in time, and no other promise pays for that.
#include <gtest/gtest.h>

#include <algorithm>
#include <array>
#include <map>
#include <string>
#include <vector>

#include "kmod/core/state/costs.h"
#include "kmod/core/wakeups.h"
#include "tests/core/costly_machine.h"
#include "tests/core/dice.h"
#include "tests/core/requests.h"

namespace slotshift::core_test::sporadic {
namespace {

constexpr uint32_t kTicks = 1024;
constexpr uint32_t kCycleSlots = 20;
constexpr uint64_t kCycle = uint64_t{kCycleSlots} * kTicks;
constexpr uint64_t kRun = 12 * kCycle;
constexpr uint32_t kFullSpeed = 100;
constexpr uint32_t kTableOwner = 98;
constexpr uint32_t kSolver = 99;
constexpr std::array<Speed, 3> kSpeeds = {{{0, 0, 0}, {9, 7, 4}, {19, 14, 8}}};

enum class Habit { kHalts, kSpins, kTakesAStorm, kTakesNone };

struct Window {
  uint32_t owner;
  uint64_t from;
  uint64_t until;
  uint64_t work;
};

struct Result {
  std::vector<std::string> faults;
  uint64_t events = 0;
  std::map<Habit, int> guests;
  int tasks = 0;
  int tables = 0;
  int jobs = 0;
  int slowed_turns = 0;
};

ss_request SporadicRequest(uint32_t id, uint32_t budget, uint32_t period, uint32_t deadline) {
  return {{id, id, SS_SPORADIC}, budget, period, 0, deadline, nullptr, 0, 0, 0, 0};
}

class Mix {
 public:
  Mix(uint32_t seed, Speed speed, bool has_buckets, Result& result)
      : seed_(seed),
        dice_(seed),
        speed_(speed),
        core_(kRoomy, kCycle, 950'000, 0, {SS_MAX_SLOT_BITS, speed.switch_ticks}),
        machine_(core_, speed, /*keeps_ledger=*/true),
        result_(result) {
    machine_.has_buckets = has_buckets;
    if (dice_.OneIn(2)) ss_take_breathers(&core_.state(), {1, 5 * kCycleSlots});
    ss_set_costs(&core_.state(), {speed.switch_ticks, speed.wake_ticks, 0, 0});
    core_.SetEnergy(
        EnergyOf(static_cast<ss_policy>(seed % SS_POLICY_COUNT), {40, 60, 80, kFullSpeed}));
  }

  // Some arrive while the others run, and find their buckets and the slack as they are then.
  void Play() {
    for (uint32_t id = 1; id <= 8; ++id) {
      if (id > 3) machine_.RunUntil(now() + dice_.Between(0, 3 * kTicks));
      if (id == 1 || dice_.OneIn(2)) {
        AddSporadic(id);
      } else if (dice_.OneIn(3)) {
        AddTable();
      } else {
        AddLargestTask(id);
      }
    }
    machine_.RunUntil(now() + dice_.Between(0, 2 * kCycle));
    AddLargestJob();
    machine_.RunUntil(kRun);
    Judge();
  }

 private:
  struct Promise {
    Habit habit;
    uint64_t start;
    uint32_t period;
    uint32_t deadline;
  };

  uint64_t now() const { return core_.state().now; }
  uint32_t margin() const { return 2 * speed_.wake_ticks + 3 * speed_.switch_ticks; }

  void AddSporadic(uint32_t id) {
    const auto habit = static_cast<Habit>(dice_.Between(0, 3));
    const uint32_t loop = dice_.OneIn(4) ? dice_.Between(213, 400) : dice_.Between(900, 3000);
    const uint32_t tick = dice_.OneIn(2) ? 4 * kTicks : dice_.Between(1000, 9000);
    const uint32_t period = loop * tick / (loop + tick);
    const uint32_t budget = period * dice_.Between(8, 25) / 100;
    const uint32_t deadline = std::max(loop * dice_.Between(60, 150) / 100, margin() + 1);
    ss_request request =
        SporadicRequest(id, budget + 3 * speed_.switch_ticks / 2, period, deadline - margin());
    request.surplus = 3 * speed_.switch_ticks / 2;
    const ss_offer offer = core_.Admit(request, now());
    if (offer.verdict != SS_OK || offer.start > kRun / 2) return;
    promises_[id] = {habit, offer.start, period, deadline};
    ++result_.guests[habit];
    CostlyGuest& guest = machine_.guests[id];
    guest.budget = budget;
    guest.busy = habit != Habit::kHalts;
    guest.work_per_wakeup = dice_.Between(1, budget);
    if (guest.busy) ss_wake(&core_.state(), id);
    const auto add_source = [&](uint32_t every) {
      // Those that share a phase come all at once.
      const uint64_t first = offer.start + (dice_.OneIn(2) ? 0 : dice_.Between(0, every));
      for (uint64_t at = first; at < kRun; at += every) guest.interrupts.push_back(at);
    };
    if (habit == Habit::kTakesAStorm) {
      AddStorm(guest, offer.start, period);
    } else if (habit != Habit::kTakesNone) {
      add_source(loop);
      add_source(tick);
    }
    std::ranges::sort(guest.interrupts);
  }

  // With pauses, in which the bucket fills again.
  void AddStorm(CostlyGuest& guest, uint64_t start, uint32_t period) {
    for (uint64_t at = start; at < kRun;
         at += dice_.OneIn(40) ? 4 * period : dice_.Between(10, guest.budget + 10)) {
      guest.interrupts.push_back(at);
    }
  }

  void AddLargestTask(uint32_t id) {
    constexpr std::array<uint32_t, 4> kPeriods = {4, 5, 10, 20};
    const uint32_t period = kPeriods.at(dice_.Between(0, 3)) * kTicks;
    ss_request task = TaskRequest(id, period - 1, period);
    task.who.owner = id;
    task.wcet = core_.Test(task, now()).most_wcet / dice_.Between(1, 2);
    task.surplus = speed_.switch_ticks;
    if (task.wcet < 100) return;
    const ss_offer offer = core_.Admit(task, now());
    if (offer.verdict != SS_OK) return;
    ++result_.tasks;
    for (uint64_t at = offer.start; at + period <= kRun; at += period) {
      windows_.push_back({id, at, at + period, task.wcet - task.surplus});
    }
  }

  void AddTable() {
    const uint32_t release = dice_.Between(0, 10);
    const uint32_t deadline = dice_.Between(release + 2, kCycleSlots);
    for (uint32_t wcet = deadline - release; wcet > 0 && !has_table_; --wcet) {
      const std::array<ss_table_entry, 1> entries = {{{release, deadline, wcet, kTableOwner}}};
      ss_table_fault fault;
      const ss_offer offer = core_.LoadTable(kCycleSlots, entries, now(), fault);
      if (offer.verdict != SS_OK) continue;
      has_table_ = true;
      ++result_.tables;
      for (uint64_t at = offer.start; at + kCycle <= kRun; at += kCycle) {
        windows_.push_back({kTableOwner, at + uint64_t{release} * kTicks,
                            at + uint64_t{deadline} * kTicks, uint64_t{wcet} * kTicks});
      }
    }
  }

  void AddLargestJob() {
    const uint64_t release = now() / kTicks + dice_.Between(1, 30);
    ss_request job =
        JobRequest(kSolver, release * kTicks, (release + dice_.Between(5, 80)) * kTicks, 1);
    job.who.owner = kSolver;
    job.wcet = core_.Test(job, now()).most_wcet;
    if (job.wcet == 0) return;
    ASSERT_EQ(core_.Admit(job, now()).verdict, SS_OK);
    windows_.push_back({kSolver, job.release, job.deadline, job.wcet});
    ++result_.jobs;
  }

  uint64_t WorkIn(uint32_t owner, uint64_t from, uint64_t until) {
    uint64_t work = 0;
    for (const CostlyGuest::Stretch& one : machine_.guests[owner].stretches) {
      work += (std::clamp(one.until, from, until) - std::clamp(one.from, from, until)) * one.speed;
    }
    return work / kFullSpeed;
  }

  void Expect(uint32_t id, const char* what, uint64_t ticks, uint64_t most) {
    if (ticks <= most) return;
    result_.faults.push_back((testing::Message() << "seed " << seed_ << ", switch "
                                                 << speed_.switch_ticks << ": guest " << id << " "
                                                 << what << " " << ticks << ", over " << most)
                                 .GetString());
  }

  void JudgeSporadic(uint32_t id, const Promise& promise) {
    const CostlyGuest& guest = machine_.guests[id];
    if (promise.habit == Habit::kHalts || promise.habit == Habit::kSpins) {
      const uint64_t open = guest.open_events.empty() ? 0 : kRun - guest.open_events.front().first;
      Expect(id, "answered an event in", std::max(guest.longest_response, open), promise.deadline);
      result_.events += (kRun - promise.start) / promise.period;
    }
    result_.slowed_turns += std::ranges::any_of(
        guest.stretches, [](const auto& one) { return one.speed < kFullSpeed; });
    // One that waits in the line for longer than its period has its turns merged.
    if (promise.habit != Habit::kTakesNone || promise.period < promise.deadline) return;
    const uint64_t share = ((kRun - promise.start) / promise.period - 1) * guest.budget;
    Expect(id, "lacked of its share", share - std::min(share, guest.work_done / kFullSpeed), 0);
  }

  // On an ideal machine each window is judged. With costs a debt may be repaid in the next.
  void Judge() {
    for (const auto& [id, promise] : promises_) JudgeSporadic(id, promise);
    std::map<uint32_t, Window> sums;
    for (const Window& window : windows_) {
      const uint64_t got = WorkIn(window.owner, window.from, window.until);
      if (speed_.switch_ticks == 0)
        Expect(window.owner, "lacked in a window", window.work - std::min(window.work, got), 0);
      Window& sum =
          sums.try_emplace(window.owner, Window{window.owner, window.from, 0, 0}).first->second;
      sum.work += window.work;
    }
    for (const auto& [id, sum] : sums) {
      const uint64_t open_debt = id == kSolver ? 0 : margin();
      Expect(id, "lost", sum.work - std::min(sum.work, WorkIn(id, sum.from, kRun)),
             sum.work / SS_PARTS_FOR_SWITCHING + sum.work / SS_PARTS_FOR_TICK +
                 speed_.switch_ticks + open_debt);
    }
    Expect(0, "missed jobs:", core_.state().missed, 0);
  }

  uint32_t seed_;
  Dice dice_;
  Speed speed_;
  agent::LocalCore core_;
  CostlyMachine machine_;
  Result& result_;
  std::map<uint32_t, Promise> promises_;
  std::vector<Window> windows_;
  bool has_table_ = false;
};

Result PlayMixes(uint32_t seeds, bool has_buckets) {
  Result result;
  for (const Speed speed : kSpeeds) {
    for (uint32_t seed = 1; seed <= seeds; ++seed) Mix(seed, speed, has_buckets, result).Play();
  }
  return result;
}

TEST(SporadicProperty, NoEventIsLateAndNoOtherPromiseBreaksUnderAnyPolicy) {
  Result result = PlayMixes(400, /*has_buckets=*/true);
  EXPECT_EQ(result.faults, std::vector<std::string>());
  EXPECT_GT(result.events, 100'000);
  for (const Habit habit : {Habit::kHalts, Habit::kSpins, Habit::kTakesAStorm, Habit::kTakesNone}) {
    EXPECT_GT(result.guests[habit], 300);
  }
  EXPECT_GT(result.tasks, 1000);
  EXPECT_GT(result.tables, 200);
  EXPECT_GT(result.jobs, 300);
  EXPECT_GT(result.slowed_turns, 50);
}

TEST(SporadicProperty, PromisesBreakWithoutTheBucket) {
  EXPECT_GT(PlayMixes(20, /*has_buckets=*/false).faults.size(), 10);
}

// The least that any window has left once its jobs, and the worst that the guest can do, are in it.
double LeastRoom(const std::vector<ss_table_entry>& entries, const ss_request& guest) {
  double least = kCycle;
  for (uint32_t from = 0; from < kCycleSlots; ++from) {
    for (uint32_t until = from + 1; until <= 2 * kCycleSlots; ++until) {
      uint64_t demand = 0;
      for (const ss_table_entry& entry : entries) {
        for (const uint32_t base : {0U, kCycleSlots}) {
          if (base + entry.release >= from && base + entry.deadline <= until) demand += entry.wcet;
        }
      }
      const double ticks = (until - from) * kTicks;
      const double taken = guest.wcet * (SS_BUCKET_EVENTS + ticks / guest.period);
      if (demand != 0)
        least = std::min(least, ticks - taken - static_cast<double>(demand * kTicks));
    }
  }
  return least;
}

TEST(SporadicProperty, BesideATableOneIsAdmittedJustIfEveryWindowHasRoom) {
  // Each job of a play may round its time up by a tick, and each preemption once more.
  constexpr double kRounding = 16;
  std::map<bool, int> verdicts;
  for (uint32_t seed = 1; seed <= 1500; ++seed) {
    Dice dice(seed);
    std::vector<ss_table_entry> entries;
    for (uint32_t count = dice.Between(1, 4); count > 0; --count) {
      const uint32_t release = dice.Between(0, kCycleSlots - 4);
      entries.push_back({release, dice.Between(release + 4, kCycleSlots), dice.Between(1, 3), 0});
    }
    agent::LocalCore core(kRoomy, kCycle, SS_PPM, 0, {SS_MAX_SLOT_BITS, 0});
    ss_table_fault fault;
    if (core.LoadTable(kCycleSlots, entries, 0, fault).verdict != SS_OK) continue;
    const uint32_t period = dice.Between(200, 4000);
    const ss_request guest = SporadicRequest(1, period * dice.Between(5, 50) / 100, period, period);
    const bool admitted = core.Test(guest, 0).verdict == SS_OK;
    const double room = LeastRoom(entries, guest);
    EXPECT_TRUE(admitted ? room >= 0 : room < kRounding) << "seed " << seed << ": " << room;
    ++verdicts[admitted];
  }
  EXPECT_GT(verdicts[true], 300);
  EXPECT_GT(verdicts[false], 300);
}

TEST(SporadicProperty, TermsChangeBetweenTheTwoKindsWithNoPromiseBroken) {
  for (uint32_t seed = 1; seed <= 1200; ++seed) {
    Dice dice(seed);
    agent::LocalCore core(kRoomy, kCycle, 950'000, 0, {SS_MAX_SLOT_BITS, 0});
    ss_core& state = core.state();
    core.SetEnergy(EnergyOf(static_cast<ss_policy>(seed % SS_POLICY_COUNT), {40, kFullSpeed}));
    for (int change = 0; change < 40; ++change) {
      const uint32_t id = dice.Between(1, 4);
      const uint32_t period = dice.OneIn(2) ? dice.Between(200, 2000) : 5 * kTicks;
      ss_request request =
          SporadicRequest(id, period * dice.Between(5, 40) / 100, period, 2 * kTicks);
      if (period == 5 * kTicks) request.who.kind = SS_TASK;
      dice.OneIn(8) ? core.Remove(id) : core.Admit(request, state.now).verdict == SS_OK;
      for (const uint64_t end = state.now + dice.Between(0, 8 * kTicks); state.now < end;) {
        for (uint32_t owner = 1; owner <= 4; ++owner) {
          ss_wake(&state, owner);
          if (dice.OneIn(2)) ss_interrupt(&state, owner);
        }
        const ss_decision decision = *ss_decide(&state, false);
        ss_advance(&state, std::min(decision.until, state.now + 300), decision.speed);
      }
      ASSERT_LE(ss_reserved(&state), kCycle * 95 / 100) << seed;
    }
    EXPECT_EQ(state.missed, 0) << seed;
  }
}

}  // namespace
}  // namespace slotshift::core_test::sporadic
