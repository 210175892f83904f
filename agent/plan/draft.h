// The node's cores as a plan would leave them.
//
// Only the engine knows a core's live state, and a plan may not call it. So a plan takes the
// engine's answers so far as an input. Where it lacks one it assumes a yes, and returns the
// question; the caller asks, and plans again.
#pragma once

#include <cstdint>
#include <map>
#include <set>
#include <utility>
#include <vector>

#include "absl/status/statusor.h"
#include "agent/model/snapshot.h"

namespace slotshift::agent {

// Would the engine take this vCPU? It has no label, and the id of a vCPU that is new to the engine
// is Records::next_id(), so that vCPUs with the same terms share one question.
using Question = VcpuSpec;

// What the plans for one request on one snapshot have found out.
struct Findings {
  std::map<Question, absl::StatusOr<Offer>> answers;
  // Of the tests that take long: whether the last of these tasks fits beside the others, and
  // whether that is with the costs.
  std::map<std::pair<std::vector<Part>, bool>, bool> tests;
  // Steps of a few nanoseconds each. Searches are bounded by these and not by the clock, so that
  // the same request always gets the same answer.
  uint64_t effort = 0;
};

class Draft {
 public:
  Draft(const Snapshot& node, Findings& findings) : node_(&node), findings_(&findings) {}

  // For what was promised before, at whatever the costs were then.
  void IgnoreCosts() { heeds_costs_ = false; }

  const Snapshot& node() const { return *node_; }
  const CoreLoad& Load(int core) const;
  void Add(const VcpuSpec& vcpu);
  void Remove(const VcpuSpec& vcpu);

  bool Fits(const Part& part) const;
  // SS_OK, SS_FULL or SS_OVERLOAD, by the steady state alone.
  ss_verdict Test(const VcpuSpec& vcpu) const;
  // The engine's verdict on the way there, and when the promise would begin.
  absl::StatusOr<Offer> Ask(Question question);
  // The same if it is known to be a no, which asks nothing.
  bool IsRuledOut(const Question& question) const;
  const std::set<Question>& questions() const { return questions_; }

  uint64_t effort() const { return findings_->effort; }
  void Spend(uint64_t effort) const { findings_->effort += effort; }

 private:
  CoreLoad& Changed(int core);
  Question Plain(Question question) const;
  Offer Judged(const Question& question, Offer offer) const;

  const Snapshot* node_;
  Findings* findings_;
  bool heeds_costs_ = true;
  std::map<int, CoreLoad> changed_;
  // The cores on which the engine still counts something that this draft has taken away.
  std::set<int> vacated_;
  std::set<Question> questions_;
};

}  // namespace slotshift::agent
