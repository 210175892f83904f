// Worked cases, each the smallest that a plausible shortcut gets wrong. A job is written
// (release, deadline, WCET) and a task (budget, period).
#include <gmock/gmock.h>
#include <gtest/gtest.h>

#include <string>

#include "agent/negotiation/local_core.h"
#include "agent/negotiation/negotiation.h"
#include "kmod/core/wakeups.h"
#include "tests/core/requests.h"

namespace slotshift::core_test {
namespace {

using agent::LocalCore;
using testing::ElementsAre;
using Entries = std::vector<ss_table_entry>;
using Tasks = std::vector<std::pair<uint32_t, uint32_t>>;

LocalCore CoreWith(uint32_t cycle, const Entries& entries, const Tasks& tasks = {},
                   ss_policy policy = SS_BSS, uint32_t cap_ppm = SS_PPM) {
  LocalCore core(kRoomy, cycle, cap_ppm);
  EXPECT_EQ(core.SetEnergy(EnergyOf(policy, {1000, 2000})), SS_OK);
  ss_table_fault fault;
  EXPECT_EQ(core.LoadTable(cycle, entries, 0, fault).verdict, SS_OK);
  uint64_t id = 0;
  for (const auto& [budget, period] : tasks) {
    EXPECT_EQ(core.Admit(TaskRequest(id++, budget, period), 0).verdict, SS_OK);
  }
  return core;
}

// Tasks are digits, table entries letters, aperiodic jobs '*'; '.' is idle and 'z' asleep.
std::string Play(LocalCore& core, int slots) {
  std::string trace;
  for (ss_core& state = core.state(); slots > 0; --slots) {
    const ss_decision& decision = *ss_decide(&state, false);
    if (decision.action != SS_RUN) {
      trace += decision.action == SS_SLEEP ? 'z' : '.';
    } else if (decision.job.kind == SS_APERIODIC) {
      trace += '*';
    } else {
      trace += static_cast<char>((decision.job.kind == SS_TASK ? '0' : 'a') + decision.job.id);
    }
    ss_advance(&state, state.now + 1, decision.speed);
  }
  return trace;
}

ss_offer OfferFor(const LocalCore& core, uint64_t release, uint64_t deadline, uint32_t wcet) {
  return core.Test(JobRequest(99, release, deadline, wcet), core.state().now);
}

TEST(Table, NonNegativeSpareDoesNotMakeItFeasible) {
  ss_table_fault fault;
  LocalCore core(kRoomy, 2, SS_PPM);
  EXPECT_EQ(core.LoadTable(2, Entries{{1, 2, 1, 0}, {1, 2, 1, 0}}, 0, fault).verdict, SS_OVERLOAD);
  EXPECT_EQ(std::tuple(fault.start, fault.end, fault.demand), std::tuple(1, 2, 2));
}

TEST(Table, NamesItsFirstBadEntry) {
  for (const ss_table_entry bad : Entries{{2, 2, 1, 0}, {0, 5, 1, 0}, {0, 4, 0, 0}}) {
    ss_table_fault fault;
    LocalCore core(kRoomy, 4, SS_PPM);
    EXPECT_EQ(core.LoadTable(4, Entries{{0, 1, 1, 0}, bad}, 0, fault).verdict, SS_INVALID);
    EXPECT_EQ(fault.entry, 1);
  }
}

TEST(Table, IsReplacedAtTheCycleBoundary) {
  LocalCore core = CoreWith(4, {{0, 1, 1, 0}, {2, 3, 1, 0}});
  EXPECT_EQ(Play(core, 1), "a");
  ss_table_fault fault;
  EXPECT_EQ(core.LoadTable(4, Entries{{3, 4, 1, 0}}, 1, fault).start, 4);
  EXPECT_EQ(core.LoadTable(4, Entries{}, 1, fault).verdict, SS_BUSY);
  EXPECT_EQ(Play(core, 11), ".b....a...a");
}

TEST(SpareCapacity, ABorrowedSlotReturnsToTheIntervalsThatLentIt) {
  LocalCore core = CoreWith(3, {{1, 2, 1, 0}, {0, 3, 2, 0}});
  EXPECT_THAT(core.Intervals(),
              ElementsAre(ss_interval{0, 1, 0}, ss_interval{1, 2, -1}, ss_interval{2, 3, -1}));
  EXPECT_EQ(Play(core, 1), "b");
  EXPECT_THAT(core.Intervals(), ElementsAre(ss_interval{1, 2, 0}, ss_interval{2, 3, 0}));
}

TEST(SpareCapacity, ACycleOfOneFullSlotWorks) {
  LocalCore core = CoreWith(1, {{0, 1, 1, 0}}, {}, SS_DVFS);
  EXPECT_EQ(Play(core, 3), "aaa");
  EXPECT_THAT(core.Intervals(), ElementsAre(ss_interval{3, 4, 0}));
}

TEST(SpareCapacity, AFinishedJobsFractionGoesToNoOtherJob) {
  LocalCore core = CoreWith(5, {{2, 4, 1, 0}, {0, 5, 1, 0}, {0, 5, 1, 0}});
  ASSERT_EQ(core.SetEnergy(EnergyOf(SS_DVFS, {1000, 1200, 1500, 1900, 2300})), SS_OK);
  EXPECT_EQ(Play(core, 10), "bbabcbbabc");
  EXPECT_EQ(core.state().missed, 0);
}

TEST(Job, NegativeSpareIsNotCountedTwice) {
  EXPECT_EQ(OfferFor(CoreWith(4, {{0, 2, 1, 0}, {0, 3, 2, 0}}), 0, 4, 1).verdict, SS_OK);
}

TEST(Job, ItsDeadlineSplitsAnInterval) {
  const ss_offer offer = OfferFor(CoreWith(8, {}, {{1, 4}, {1, 8}}), 0, 5, 5);
  EXPECT_EQ(offer.verdict, SS_OVERLOAD);
  EXPECT_EQ(offer.most_wcet, 4);
  EXPECT_EQ(offer.earliest_deadline, 6);
}

TEST(Job, ALaterReleaseCannotUseEarlierSpare) {
  EXPECT_EQ(OfferFor(CoreWith(2, {{1, 2, 1, 0}}), 1, 2, 1).verdict, SS_OVERLOAD);
  EXPECT_EQ(OfferFor(CoreWith(8, {}, {{1, 4}, {1, 8}}), 3, 8, 5).verdict, SS_OVERLOAD);
  EXPECT_EQ(OfferFor(CoreWith(2, {{0, 2, 1, 0}}), 1, 2, 1).verdict, SS_OK);
}

TEST(Job, SlotsSleptAreGone) {
  LocalCore core = CoreWith(4, {{0, 4, 1, 0}, {3, 4, 1, 0}}, {}, SS_DPM);
  EXPECT_EQ(Play(core, 2), "az");
  EXPECT_EQ(core.Admit(JobRequest(9, 2, 4, 2), 2).verdict, SS_OVERLOAD);
  EXPECT_EQ(core.Admit(JobRequest(9, 2, 4, 1), 2).verdict, SS_OK);
  EXPECT_EQ(Play(core, 2), "*b");
}

TEST(Job, MayBeDueAsFarAheadAsTheHorizon) {
  LocalCore core = CoreWith(SS_DEFAULT_CYCLE, {}, {{3, 4}});
  EXPECT_EQ(OfferFor(core, 0, SS_HORIZON, 1).most_wcet, SS_HORIZON / 4);
  EXPECT_EQ(OfferFor(core, 0, 10, 150000).earliest_deadline, 599997);
  EXPECT_EQ(OfferFor(core, 0, SS_HORIZON + 1, 1).verdict, SS_INVALID);
  ASSERT_EQ(core.Admit(JobRequest(9, 0, 600000, 150000), 0).verdict, SS_OK);
  ss_run_until(&core.state(), 600000);
  EXPECT_EQ(core.state().aperiodic_count, 0);
  EXPECT_EQ(core.state().missed, 0);
}

// The task leaves a quarter of the slots, and each job takes half of that since the one before.
TEST(Job, AmongManyThatAreDueFarAheadTheTightestDecides) {
  constexpr uint32_t kApart = 30000;
  LocalCore core = CoreWith(SS_DEFAULT_CYCLE, {}, {{3, 4}});
  for (uint64_t job = 1; job <= 60; ++job) {
    ASSERT_EQ(core.Admit(JobRequest(job, 0, job * kApart, kApart / 8), 0).verdict, SS_OK);
  }
  EXPECT_EQ(OfferFor(core, 0, 40 * kApart + 2, 1).most_wcet, 40 * kApart / 8 + 1);
  ASSERT_EQ(core.Admit(JobRequest(61, 0, 50 * kApart, 50 * kApart / 8 - 7), 0).verdict, SS_OK);
  const ss_offer offer = OfferFor(core, 0, 1000, 8);
  EXPECT_EQ(offer.most_wcet, 7);
  EXPECT_EQ(offer.earliest_deadline, 50 * kApart + 1);
}

TEST(Job, GetsTheSlotsOfAJobThatEndedAsTheCycleBegan) {
  LocalCore core = CoreWith(4, {}, {{2, 4}});
  const ss_decision decision = *ss_decide(&core.state(), false);
  ASSERT_TRUE(ss_complete(&core.state(), &decision.job, decision.deadline, 0));
  EXPECT_EQ(OfferFor(core, 0, 5, 5).verdict, SS_OK);
}

TEST(Task, WaitsWhileASleepingCoreHasSpentItsSlack) {
  LocalCore core = CoreWith(4, {}, {{2, 4}}, SS_DPM);
  EXPECT_EQ(Play(core, 6), "00zzzz");
  EXPECT_EQ(core.Admit(TaskRequest(1, 1, 2), 6).start, 8);
  EXPECT_EQ(Play(core, 6), "001001");
}

TEST(Task, WaitsWhileADepartedOneHasUsedItsBudget) {
  LocalCore core = CoreWith(4, {}, {{2, 4}, {2, 4}});
  EXPECT_EQ(Play(core, 2), "00");
  ASSERT_TRUE(core.Remove(0));
  EXPECT_EQ(core.Admit(TaskRequest(2, 1, 2), 2).start, 4);
}

TEST(Task, BesideATableTheSumOfSharesIsNotEnough) {
  const LocalCore core = CoreWith(8, {{0, 2, 2, 0}});
  EXPECT_EQ(core.Test(TaskRequest(1, 1, 2), 0).verdict, SS_OVERLOAD);
  EXPECT_EQ(core.Test(TaskRequest(1, 2, 4), 0).verdict, SS_OK);
  EXPECT_EQ(core.Test(TaskRequest(1, 1, 3), 0).verdict, SS_BAD_PERIOD);
}

TEST(Task, StaysWithinTheCap) {
  const ss_offer offer = CoreWith(20, {}, {{1, 2}}, SS_BSS, 950000).Test(TaskRequest(1, 10, 20), 0);
  EXPECT_EQ(offer.verdict, SS_OVER_CAP);
  EXPECT_EQ(offer.most_wcet, 9);
}

TEST(Task, IsResizedWithNoGap) {
  LocalCore core = CoreWith(12, {}, {{1, 2}});
  EXPECT_EQ(Play(core, 1), "0");
  EXPECT_EQ(core.Admit(TaskRequest(0, 2, 3), 1).start, 6);
  EXPECT_EQ(Play(core, 11), ".0.0.00.00.");
}

TEST(Limits, AreRefusedAndNotOverrun) {
  LocalCore core({.tasks = 1, .jobs = 1, .windows = 1}, 8, SS_PPM);
  ss_table_fault fault;
  EXPECT_EQ(core.LoadTable(8, Entries{{0, 4, 1, 0}, {3, 8, 1, 0}}, 0, fault).verdict, SS_FULL);
  EXPECT_EQ(core.LoadTable(8, Entries{{0, 4, 1, 0}, {4, 8, 1, 0}}, 0, fault).verdict, SS_OK);
  EXPECT_EQ(core.Admit(TaskRequest(1, 1, 8), 0).verdict, SS_OK);
  EXPECT_EQ(core.Admit(TaskRequest(2, 1, 8), 0).verdict, SS_FULL);
  EXPECT_EQ(core.Admit(JobRequest(3, 0, 16, 6), 0).verdict, SS_OK);
  EXPECT_EQ(core.Admit(JobRequest(4, 0, 16, 1), 0).verdict, SS_FULL);
  EXPECT_EQ(Play(core, 16), "a1**b***a*1.b...");
}

TEST(Decision, NeedsNoTimerForAReleaseThatDoesNotPreempt) {
  LocalCore core = CoreWith(20, {{0, 10, 6, 0}, {2, 20, 1, 0}, {4, 5, 1, 0}});
  EXPECT_EQ(ss_decide(&core.state(), false)->until, 4);
}

TEST(Decision, SleepsAcrossTheCycle) {
  LocalCore core = CoreWith(8, {}, {{2, 8}}, SS_DPM);
  EXPECT_EQ(Play(core, 20), "00zzzzzzzzzzzz0000zz");
}

TEST(Decision, AYearOfLatenessIsCaughtUpInOneStep) {
  constexpr uint64_t kYear = 365ULL * 24 * 3600 * 1000;
  LocalCore core = CoreWith(4, {{0, 4, 1, 0}}, {{1, 2}});
  ss_advance(&core.state(), kYear, 0);
  EXPECT_EQ(core.state().missed, kYear / 4 * 3);
  EXPECT_EQ(Play(core, 4), "0a0.");
}

TEST(Decision, SkippingCyclesGivesWhatPlayingThemDoes) {
  for (const ss_policy policy : {SS_BSS, SS_DPM, SS_DVFS, SS_COMBINED}) {
    for (int slots = 100; slots < 124; ++slots) {
      LocalCore played = CoreWith(12, {{3, 9, 2, 0}, {5, 7, 1, 0}}, {{1, 4}, {1, 6}}, policy);
      ASSERT_EQ(played.Admit(JobRequest(9, 5, 30, 4), 0).verdict, SS_OK);
      LocalCore skipped = played.Copy();
      Play(played, slots);
      ss_run_until(&skipped.state(), slots);
      EXPECT_EQ(Play(skipped, 30), Play(played, 30)) << policy << " at " << slots;
    }
  }
}

TEST(Decision, SkippingStopsForEachAperiodicJob) {
  for (int slots = 90; slots < 260; ++slots) {
    LocalCore played = CoreWith(12, {{3, 9, 2, 0}, {5, 7, 1, 0}}, {{1, 4}, {1, 6}});
    ASSERT_EQ(played.Admit(JobRequest(8, 96, 400, 9), 0).verdict, SS_OK);
    ASSERT_EQ(played.Admit(JobRequest(9, 221, 250, 7), 0).verdict, SS_OK);
    LocalCore skipped = played.Copy();
    Play(played, slots);
    ss_run_until(&skipped.state(), slots);
    EXPECT_EQ(Play(skipped, 170), Play(played, 170)) << "at " << slots;
  }
}

TEST(Energy, WorkIsChargedAtTheSpeedThatWasInForce) {
  LocalCore core = CoreWith(8, {}, {{2, 8}});
  ss_advance(&core.state(), ss_decide(&core.state(), false)->until, 1000);
  EXPECT_EQ(Play(core, 3), "0..");
}

TEST(Energy, NewSpeedsKeepEveryDemand) {
  LocalCore core = CoreWith(8, {}, {{3, 8}}, SS_DVFS);
  EXPECT_EQ(Play(core, 3), "000");
  EXPECT_EQ(core.SetEnergy(EnergyOf(SS_BSS, {2, 1})), SS_INVALID);
  EXPECT_EQ(core.SetEnergy(EnergyOf(SS_BSS, {1})), SS_OK);
  EXPECT_EQ(Play(core, 5), "00...");
}

TEST(Negotiation, GoesOnToTheNextBestCoreWhenOneHasChanged) {
  std::vector<int> tried;
  const agent::Bidders bidders = {
      .ask = [](int core) { return core == 4 ? std::nullopt : std::optional<int64_t>(core % 3); },
      .commit = [&](int core) { return tried.push_back(core), core == 1; }};
  EXPECT_EQ(agent::Negotiate(3, std::vector{0, 1, 2, 3, 4, 5}, bidders), 1);
  EXPECT_THAT(tried, ElementsAre(3, 2, 5, 1));
}

TEST(Refund, ItComesFromTheTimeThatAHaltedNeighbourHasLetPass) {
  LocalCore core = CoreWith(20, {}, {{2, 5}}, SS_DPM);
  ss_request neighbour = TaskRequest(1, 12, 20);
  neighbour.who.owner = 1;
  ASSERT_EQ(core.Admit(neighbour, 0).verdict, SS_OK);
  // It keeps the spare index that the first policy needed.
  ASSERT_EQ(core.SetEnergy(EnergyOf(SS_BSS, {1000, 2000})), SS_OK);
  ss_core& state = core.state();
  ASSERT_TRUE(ss_halt(&state, 1));
  ASSERT_EQ(Play(core, 6), "00...0");
  ss_credit(&state, {.switching = 0, .taken = 1, .caused = 0});
  EXPECT_FALSE(ss_advance(&state, 7, state.decision.speed));
  ASSERT_TRUE(ss_wake(&state, 1));
  EXPECT_EQ(state.repaid, 1);
  Play(core, 13);
  EXPECT_EQ(state.missed, 0);
}

}  // namespace
}  // namespace slotshift::core_test
