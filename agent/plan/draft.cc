#include "agent/plan/draft.h"

#include <algorithm>

#include "agent/model/limits.h"

namespace slotshift::agent {
namespace {

constexpr uint64_t kEffortOfAJob = 20;

}  // namespace

const CoreLoad& Draft::Load(int core) const {
  const auto changed = changed_.find(core);
  return changed != changed_.end() ? changed->second : node_->holdings.load(core);
}

CoreLoad& Draft::Changed(int core) {
  return changed_.try_emplace(core, node_->holdings.load(core)).first->second;
}

void Draft::Add(const VcpuSpec& vcpu) {
  for (const int core : CoresOf(vcpu)) Changed(core).Add(vcpu);
}

void Draft::Remove(const VcpuSpec& vcpu) {
  for (const int core : CoresOf(vcpu)) {
    Changed(core).Remove(vcpu);
    vacated_.insert(core);
  }
}

bool Draft::Fits(const Part& part) const {
  const CoreLoad& load = Load(part.core);
  if (!load.StaysUnderCap(part)) return false;
  const uint64_t jobs = load.JobsToTest(part);
  if (jobs == 0) return true;
  Spend(jobs * kEffortOfAJob);
  std::vector<Part> tasks = load.tasks();
  tasks.insert(tasks.end(), load.line().begin(), load.line().end());
  tasks.push_back(part);
  const auto [test, is_new] = findings_->tests.try_emplace({std::move(tasks), heeds_costs_});
  if (is_new)
    test->second =
        load.Fits(part, node_->grid().slot, heeds_costs_ ? node_->CostsOn(part.core) : ss_costs{});
  return test->second;
}

ss_verdict Draft::Test(const VcpuSpec& vcpu) const {
  for (const Part& part : PartsOf(vcpu.core, vcpu.terms)) {
    if (part.deadline != 0 && Load(part.core).line().size() >= SS_MAX_SPORADIC) return SS_FULL;
    if (!Fits(part)) return SS_OVERLOAD;
    if (std::cmp_greater_equal(Load(part.core).periodic_vcpus(), kCoreLimits.tasks)) return SS_FULL;
  }
  return SS_OK;
}

Question Draft::Plain(Question question) const {
  question.label.clear();
  if (question.id == 0) question.id = node_->records.next_id();
  return question;
}

Offer Draft::Judged(const Question& question, Offer offer) const {
  const uint64_t now = node_->now_slot;
  const bool vacated =
      std::ranges::any_of(CoresOf(question), [&](int core) { return vacated_.contains(core); });
  if (vacated && (offer.verdict == SS_OVERLOAD || offer.verdict == SS_OVER_CAP)) {
    return {.start_slot = now};
  }
  // Accepted jobs can put a start off by minutes, during which the VM would not run at all.
  const uint64_t patience =
      kLongestStartWait / node_->grid().slot + Load(question.core).cycle_slots();
  if (offer.verdict == SS_OK && question.vcpu_class == VcpuClass::kPeriodic &&
      offer.start_slot > now + patience) {
    offer.verdict = SS_BUSY;
  }
  return offer;
}

absl::StatusOr<Offer> Draft::Ask(Question question) {
  question = Plain(std::move(question));
  const auto answer = findings_->answers.find(question);
  if (answer == findings_->answers.end()) {
    questions_.insert(std::move(question));
    return Offer{.start_slot = node_->now_slot};
  }
  if (!answer->second.ok()) return answer->second;
  return Judged(question, *answer->second);
}

bool Draft::IsRuledOut(const Question& question) const {
  const auto answer = findings_->answers.find(Plain(question));
  return answer != findings_->answers.end() &&
         (!answer->second.ok() || Judged(question, *answer->second).verdict != SS_OK);
}

}  // namespace slotshift::agent
