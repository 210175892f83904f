// Offline tables, and the grid that they lie on.
#include <sched.h>
#include <sys/timex.h>

#include "tests/kmod/module_fixture.h"

namespace slotshift::agent {
namespace {

using TableTest = ModuleTest;

// Key 1 has slots 2 to 5, and key 2 has slots 10 to 17.
TableSpec TwoWindows() { return {kCore, 20, {{1, 2, 6, 4}, {2, 10, 18, 8}}, 77}; }

TEST_F(TableTest, AVcpuRunsInItsWindowsAndAnAbsentOnesGoToBestEffort) {
  SleepUntil(engine_->LoadTable(TwoWindows(), Mode::kCommit)->start_slot);
  Guest& table = Start(OfClass(1, VcpuClass::kTable));
  Guest& best_effort = Start(OfClass(3, VcpuClass::kBestEffort));
  const uint64_t from = Measure({&table, &best_effort}, 60);

  std::vector<Fields> slots = Slots(from, from + 20);
  for (uint64_t i = 0; i < slots.size(); ++i) {
    EXPECT_EQ(slots[i]["vcpu"], i >= 2 && i < 6 ? "1" : "0") << i;
    EXPECT_EQ(slots[i]["key"] == "2", i >= 10 && i < 18) << i;
  }
  EXPECT_GE(table.Result().share, 0.19);
  EXPECT_LE(table.Result().share, 0.2);
  EXPECT_GE(best_effort.Result().share, 0.8 * (1 - kSwitchingCost));
  EXPECT_EQ(engine_->Report(kCore)->reserved_slots, 12);
}

TEST_F(TableTest, ANewTableTakesOverAtTheBoundaryIfEverythingStillFits) {
  SleepUntil(engine_->LoadTable(TwoWindows(), Mode::kCommit)->start_slot);
  Add(OfClass(1, VcpuClass::kTable));
  ASSERT_EQ(Add(Periodic(5, 1, 10)).verdict, SS_OK);
  EXPECT_EQ(engine_->LoadTable({kCore, 20, {{1, 0, 10, 10}}, 78}, Mode::kCommit)->verdict,
            SS_OVERLOAD);
  EXPECT_EQ(engine_->Report(kCore)->table_mark, 77);

  const Offer swap = engine_->LoadTable({kCore, 20, {{1, 7, 9, 2}}, 79}, Mode::kCommit).value();
  ASSERT_EQ(swap.verdict, SS_OK);
  EXPECT_EQ(swap.swap_slot % 20, 0);
  ExpectEveryBudget(5, swap.swap_slot - 20, swap.swap_slot + 40);
  std::vector<Fields> slots = Slots(swap.swap_slot - 20, swap.swap_slot + 20);
  EXPECT_EQ(slots[10]["key"], "2");
  EXPECT_EQ(slots[22]["key"], "0");
  EXPECT_EQ(slots[27]["vcpu"], "1");
  EXPECT_EQ(engine_->Report(kCore)->table_mark, 79);
}

TEST_F(TableTest, AVcpuWithNoReleaseToComeIsNotHeldBack) {
  Guest& guest = Start(OfClass(1, VcpuClass::kTable));
  Measure({&guest}, 20);
  EXPECT_GT(guest.Result().share, 0.9);

  SleepUntil(engine_->LoadTable(TwoWindows(), Mode::kCommit)->start_slot);
  SleepUntil(engine_->LoadTable({kCore, 20, {}, 0}, Mode::kCommit)->swap_slot);
  Measure({&guest}, 20);
  EXPECT_GT(guest.Result().share, 0.9);
  EXPECT_EQ(guest.Policy(), SCHED_OTHER);
}

TEST_F(TableTest, ATaiGridIsInPhaseAndAClockStepBreaksNothing) {
  options_.align_to_tai = true;
  Reopen();
  const uint64_t before = Now();
  const uint64_t tai_slot = ReadClock(CLOCK_TAI) / options_.slot;
  EXPECT_GE(tai_slot, before);
  EXPECT_LE(tai_slot, Now());
  Guest& guest = Start(Periodic(1, 1, 2));
  guest.SetMode(Guest::Mode::kSpin);
  const uint64_t from = Now();
  SleepUntil(from + 20);

  timex step{};
  step.modes = ADJ_SETOFFSET;
  step.time = {.tv_sec = -3600, .tv_usec = 300};
  ASSERT_NE(clock_adjtime(CLOCK_REALTIME, &step), -1);
  ExpectEveryBudget(1, from, from + 60);
  Reopen();
  EXPECT_EQ(engine_->Report(kCore)->phase_error, absl::Seconds(-3600) + absl::Microseconds(300));
  Measure({&guest}, 20);
  ExpectPromiseKept(1, guest);
}

}  // namespace
}  // namespace slotshift::agent
