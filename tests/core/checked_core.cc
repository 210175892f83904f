// CheckedCore: the passing of time.
#include "tests/core/checked_core.h"

#include <gtest/gtest.h>

#include <algorithm>

#include "kmod/core/spare/spare.h"
#include "tests/core/requests.h"

namespace slotshift::core_test {
namespace {

bool HasWork(const ss_interval& interval, const std::vector<Job>& jobs) {
  return std::any_of(jobs.begin(), jobs.end(), [&](const Job& job) {
    return static_cast<uint64_t>(job.deadline) == interval.end && job.work > 0;
  });
}

}  // namespace

CheckedCore::CheckedCore(uint32_t cycle, bool tickless)
    : real_(kRoomy, cycle, SS_PPM), tickless_(tickless) {
  model_.cycle = cycle;
  model_.full_speed = 10;
  SetEnergy(EnergyOf(SS_BSS, {10}));
  real_.state().report_context = this;
  real_.state().report = [](void* self, const ss_outcome* outcome) {
    static_cast<CheckedCore*>(self)->reported_lost_slots_ += static_cast<int64_t>(outcome->lost);
  };
}

void CheckedCore::Step(bool best_effort_waiting) {
  ss_core& core = real_.state();
  if (core.spare == nullptr) {
    spare_.resize(ss_spare_size(&core) / sizeof(uint64_t));
    ss_spare_build(reinterpret_cast<ss_spare*>(spare_.data()), &core);
    ss_spare_install(&core, reinterpret_cast<ss_spare*>(spare_.data()), now());
  }
  if (core.decision.until == now()) ss_advance(&core, now(), core.decision.speed);
  const bool fresh = core.decision.until <= now();
  const ss_decision decision = *ss_decide(&core, best_effort_waiting);
  ASSERT_GT(decision.until, now());

  const std::vector<Job> jobs = model_.Jobs();
  CompareWithEdf(decision, jobs);
  if (fresh && (best_effort_waiting || core.hold)) {
    EXPECT_EQ(decision.speed, core.full_speed);
    EXPECT_NE(decision.action, SS_SLEEP);
  } else if (fresh && ss_spare_known(&core) && model_.Feasible()) {
    CompareWithPaper(decision, jobs);
  }
  if (last_run_) model_.Charge(*last_run_, decision.speed);
  model_.Tick();
  if (!tickless_ || decision.until == now()) ss_advance(&core, now(), decision.speed);
  CompareMisses();
  CompareSpareCapacities();
}

void CheckedCore::BeLate(int64_t slots) {
  ss_core& core = real_.state();
  do {
    Step();
    ss_cut(&core, now() + 3);
  } while (core.decision.until > now());
  for (int64_t i = 0; i < slots; ++i) model_.Tick();
  last_run_.reset();
  ss_advance(&core, now(), core.decision.speed);
  CompareMisses();
}

void CheckedCore::CompareMisses() {
  EXPECT_EQ(real_.state().missed, model_.missed);
  EXPECT_EQ(reported_lost_slots_, model_.lost_slots);
}

void CheckedCore::CompareWithEdf(const ss_decision& decision, const std::vector<Job>& jobs) {
  const auto is_ready = [&](const Job& job) { return job.work > 0 && job.release <= model_.now; };
  const auto first = std::find_if(jobs.begin(), jobs.end(), is_ready);
  last_run_.reset();
  if (decision.action != SS_RUN) {
    EXPECT_TRUE(first == jobs.end() || decision.action == SS_SLEEP);
    return;
  }
  const auto chosen = std::find_if(jobs.begin(), jobs.end(), [&](const Job& job) {
    return is_ready(job) && job.kind == decision.job.kind && job.id == decision.job.id;
  });
  ASSERT_NE(chosen, jobs.end());
  EXPECT_EQ(chosen->deadline, first->deadline);
  EXPECT_EQ(chosen->deadline, decision.deadline);
  last_run_ = *chosen;
}

// Algorithms 2 and 3, word for word, on the model's intervals.
void CheckedCore::CompareWithPaper(const ss_decision& decision,
                                   const std::vector<Job>& jobs) const {
  const ss_energy& energy = real_.state().energy;
  const std::vector<ss_interval> intervals = model_.Intervals();
  uint64_t leading_spare = 0;
  auto interval = intervals.begin();
  for (; interval != intervals.end() && !HasWork(*interval, jobs); ++interval) {
    leading_spare += std::max<int64_t>(interval->spare, 0);
  }
  if (energy.policy == SS_DPM && decision.action == SS_SLEEP) {
    EXPECT_EQ(decision.until, interval == intervals.end()
                                  ? SS_NEVER
                                  : now() + leading_spare + std::max<int64_t>(interval->spare, 0));
  }
  if (energy.policy == SS_DVFS && last_run_) {
    while (interval->end != decision.deadline) ++interval;
    const uint64_t slots =
        model_.Demand(*last_run_) + leading_spare + std::max<int64_t>(interval->spare, 0);
    const auto enough = [&](uint32_t speed) {
      return speed * slots >= static_cast<uint64_t>(last_run_->work);
    };
    EXPECT_EQ(decision.speed, *std::find_if(energy.speeds, std::end(energy.speeds), enough));
  }
}

void CheckedCore::CompareSpareCapacities() {
  const ss_core& core = real_.state();
  std::vector<ss_interval> expected = model_.Intervals();
  if (core.now == now() && ss_spare_known(&core) && model_.Feasible()) {
    uint64_t sum = 0;
    for (const ss_interval& interval : expected) {
      sum += std::max<int64_t>(interval.spare, 0);
      ASSERT_EQ(ss_spare_until(&core, interval.end), sum) << "at " << now() << " " << interval;
    }
  }
  const uint64_t cycle_end = (now() / model_.cycle + 1) * model_.cycle;
  std::erase_if(expected, [&](const ss_interval& interval) { return interval.end > cycle_end; });
  std::vector<uint64_t> scratch(ss_core_size(&kRoomy) / sizeof(uint64_t));
  std::vector<ss_interval> listed(core.cycle);
  listed.resize(ss_intervals(&core, reinterpret_cast<ss_core*>(scratch.data()), now(),
                             listed.data(), listed.size()));
  EXPECT_EQ(listed, expected);
}

}  // namespace slotshift::core_test
