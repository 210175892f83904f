#include "tests/core/waking_model.h"

#include <gtest/gtest.h>

#include <algorithm>

namespace slotshift::core_test {

void WakingModel::Rob(const ss_decision& decision, int64_t ticks) {
  for (const Job& job : plan_.Jobs(plan_.now)) {
    if (KeyOf(job) != Key(decision.job.kind, decision.job.id, decision.deadline)) continue;
    // A slowed job may have run a little beyond its work.
    Open(job).work += std::min<int64_t>(MostLeft(job), 0) - ticks * plan_.full_speed;
    return;
  }
  ADD_FAILURE() << "a job that is over got a refund at " << plan_.now;
}

WakingModel::Account WakingModel::AccountOf(const Job& job) const {
  const auto found = accounts_.find(KeyOf(job));
  return found != accounts_.end() ? found->second : Account{};
}

WakingModel::Account& WakingModel::Open(const Job& job) {
  return accounts_.try_emplace(KeyOf(job), AccountOf(job)).first->second;
}

int64_t WakingModel::MostLeft(const Job& job) const { return job.work - AccountOf(job).work; }

int64_t WakingModel::MostBooked(const Job& job) const {
  const int64_t step = AccountOf(job).slowed ? Slot() : 1;
  const int64_t work_in_step = step * plan_.full_speed;
  return (std::max<int64_t>(MostLeft(job), 0) + work_in_step - 1) / work_in_step * step;
}

bool WakingModel::NothingForbids(uint64_t guest) const {
  const std::vector<Job> jobs = plan_.Jobs();
  const auto own = std::ranges::find_if(jobs, [&](const Job& job) {
    return job.kind != SS_TABLE && job.id == guest && job.release <= plan_.now;
  });
  if (own == jobs.end()) return false;
  const Account account = AccountOf(*own);
  const int64_t turn = 1 + 2 * clock_.switch_ticks;
  if ((own->work - account.work) / plan_.full_speed < turn) return false;

  int64_t owed = 0;
  for (const Job& job : jobs) {
    if (&job != &*own) owed += MostBooked(job);
    if (owed > 0 && job.deadline - plan_.now - owed < turn) return false;
  }
  return own->deadline - plan_.now >= turn;
}

bool WakingModel::WholeBudgetsFit(int64_t due_from) const {
  int64_t ticks = 0;
  for (const Job& job : plan_.Jobs()) {
    const int64_t left = std::max<int64_t>(job.work - AccountOf(job).work, 0);
    ticks += (left + plan_.full_speed - 1) / plan_.full_speed;
    if (job.deadline >= due_from && ticks > job.deadline - plan_.now) return false;
  }
  return true;
}

void WakingModel::CountWaits(const ss_decision& decision) {
  std::map<uint64_t, int64_t> bounds;
  for (const Task& task : plan_.tasks) {
    // Across a resize, the longer wait of the two holds.
    if (task.start > plan_.now || task.end <= plan_.now - 2 * plan_.cycle) continue;
    bounds[task.id] = std::max(bounds[task.id], 2 * (task.period - task.budget));
  }
  for (const auto& [id, bound] : bounds) {
    Guest& guest = guests_[id];
    const bool runs =
        decision.action == SS_RUN && decision.job.kind == SS_TASK && decision.job.id == id;
    guest.waited = runs || guest.halted ? 0 : guest.waited + 1;
    EXPECT_LE(guest.waited, bound) << "guest " << id << " at " << plan_.now;
  }
}

void WakingModel::Pass(const ss_decision& decision) {
  bool found = decision.action != SS_RUN;
  const std::vector<Job> jobs = plan_.Jobs(plan_.now);
  for (const Job& job : jobs) {
    SCOPED_TRACE(testing::Message() << "job " << job.id << " at " << plan_.now);
    Account& account = Open(job);
    const bool halted = job.kind != SS_TABLE && Halted(job.id);
    account.halted += halted ? 1 : 0;
    if (decision.action == SS_RUN &&
        KeyOf(job) == Key(decision.job.kind, decision.job.id, decision.deadline)) {
      found = true;
      EXPECT_FALSE(halted);
      account.slowed |= decision.speed < plan_.full_speed;
      // A job that was slowed on the grid runs to the end of its last slot.
      const int64_t rest_of_slot = account.slowed ? plan_.now % Slot() * plan_.full_speed : 0;
      EXPECT_GT(MostLeft(job) + rest_of_slot, 0) << "it runs beyond its budget";
      account.work += decision.speed;
    }
    if (job.deadline == plan_.now + 1) {
      EXPECT_GE(account.work + account.halted * plan_.full_speed, job.work);
    }
  }
  EXPECT_TRUE(found) << "what runs at " << plan_.now << " is no open job";
  CountWaits(decision);
  ++plan_.now;
}

}  // namespace slotshift::core_test
