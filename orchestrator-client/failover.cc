#include "orchestrator-client/failover.h"

#include <algorithm>
#include <functional>
#include <map>
#include <utility>

#include "absl/strings/str_cat.h"
#include "absl/strings/str_join.h"
#include "reservation/errors/status_macros.h"
#include "reservation/text/words.h"

namespace slotshift::client {
namespace {

// For each node that fails, once the plain attempt has.
constexpr int kMostStepsOfSearch = 4000;

v1::VmRequest RequestOf(const v1::Vm& vm) {
  v1::VmRequest request;
  request.set_name(vm.name());
  request.set_uuid(vm.uuid());
  for (const v1::Vcpu& vcpu : vm.vcpus()) *request.add_vcpus() = vcpu.request();
  *request.mutable_io_threads() = vm.io_threads();
  return request;
}

// A large vCPU is harder to place than many small ones.
std::pair<uint64_t, uint64_t> DifficultyOf(const v1::VmRequest& vm) {
  uint64_t largest = 0;
  uint64_t total = 0;
  for (const v1::VcpuRequest& vcpu : vm.vcpus()) {
    const uint64_t ppm = vcpu.period_us() == 0
                             ? vcpu.utilization_ppm()
                             : uint64_t{vcpu.budget_us()} * 1'000'000 / vcpu.period_us();
    largest = std::max(largest, ppm);
    total += ppm;
  }
  return {largest, total};
}

}  // namespace

// Finds places for one node's VMs.
class Fleet::Rescue {
 public:
  Rescue(const std::vector<Member>& members, size_t failed)
      : members_(members), failed_(failed), vms_(members[failed].assumed), taken_(members.size()) {
    for (const v1::Vm& vm : members[failed].held) vms_.push_back(RequestOf(vm));
    std::ranges::stable_sort(vms_, std::greater(), DifficultyOf);
  }

  // Each VM goes to the first node that admits it. If that strands some, other ways are tried.
  absl::StatusOr<NodeFailure> Run() && {
    NodeFailure failure = {members_[failed_].agent.address(), members_[failed_].name, {}};
    for (size_t vm = 0; vm < vms_.size(); ++vm) {
      SS_ASSIGN_OR_RETURN(failure.vms.emplace_back(), FirstFit(vm));
    }
    if (failure.Stranded().empty()) return failure;
    taken_.assign(members_.size(), {});
    SS_ASSIGN_OR_RETURN(const bool found, Search(0));
    for (size_t node = 0; found && node < members_.size(); ++node) {
      for (const size_t vm : taken_[node]) failure.vms[vm] = {vms_[vm].name(), node, {}};
    }
    return failure;
  }

 private:
  // Empty if the node admits it after those that it has taken.
  absl::StatusOr<std::string> Refusal(size_t node, size_t vm) {
    const Member& member = members_[node];
    if (!member.takes_vms) return "its engine enforces nothing";
    std::vector<size_t> all = taken_[node];
    all.push_back(vm);
    const auto [answer, is_new] = answers_.try_emplace({node, all});
    if (!is_new) return answer->second;
    v1::TryTogetherRequest request;
    request.mutable_vms()->Assign(member.assumed.begin(), member.assumed.end());
    for (const size_t each : all) *request.add_vms() = vms_[each];
    const absl::StatusOr<v1::TryTogetherResponse> response = member.agent.TryTogether(request);
    // Its margin may be too long for a budget that another node has taken.
    if (absl::IsInvalidArgument(response.status())) {
      return answer->second = std::string(response.status().message());
    }
    SS_RETURN_IF_ERROR(WithContext(member.agent.address(), response.status()));
    for (const auto& each : response->answers()) {
      if (each.has_refusal()) answer->second = each.refusal().message();
    }
    return answer->second;
  }

  absl::StatusOr<NodeFailure::Vm> FirstFit(size_t vm) {
    NodeFailure::Vm stranded = {vms_[vm].name(), std::nullopt, {}};
    for (size_t node = 0; node < members_.size(); ++node) {
      if (node == failed_) continue;
      SS_ASSIGN_OR_RETURN(const std::string refusal, Refusal(node, vm));
      if (refusal.empty()) {
        taken_[node].push_back(vm);
        return NodeFailure::Vm{stranded.name, node, {}};
      }
      stranded.refusals.push_back(absl::StrCat(members_[node].agent.address(), ": ", refusal));
    }
    return stranded;
  }

  // NOLINTNEXTLINE(misc-no-recursion): one level for each VM.
  absl::StatusOr<bool> Search(size_t vm) {
    if (vm == vms_.size()) return true;
    for (size_t node = 0; node < members_.size() && steps_ < kMostStepsOfSearch; ++node) {
      if (node == failed_) continue;
      ++steps_;
      SS_ASSIGN_OR_RETURN(const std::string refusal, Refusal(node, vm));
      if (!refusal.empty()) continue;
      taken_[node].push_back(vm);
      SS_ASSIGN_OR_RETURN(const bool found, Search(vm + 1));
      if (found) return true;
      taken_[node].pop_back();
    }
    return false;
  }

  const std::vector<Member>& members_;
  const size_t failed_;
  // The hardest first.
  std::vector<v1::VmRequest> vms_;
  // By node.
  std::vector<std::vector<size_t>> taken_;
  std::map<std::pair<size_t, std::vector<size_t>>, std::string> answers_;
  int steps_ = 0;
};

std::vector<std::string> NodeFailure::Stranded() const {
  std::vector<std::string> names;
  for (const Vm& vm : vms) {
    if (!vm.to) names.push_back(vm.name);
  }
  return names;
}

absl::Status CheckFailures(const std::vector<NodeFailure>& failures) {
  std::vector<std::string> cases;
  for (const NodeFailure& failure : failures) {
    std::vector<std::string> names = failure.Stranded();
    if (names.empty()) continue;
    std::ranges::transform(names, names.begin(), Quoted);
    cases.push_back(
        absl::StrCat("if ", failure.address, " fails, no node admits ", Listed(names, "or")));
  }
  return cases.empty() ? absl::OkStatus()
                       : absl::FailedPreconditionError(absl::StrJoin(cases, "; "));
}

absl::StatusOr<Fleet> Fleet::Read(const std::vector<Client>& nodes,
                                  const FailoverOptions& options) {
  Fleet fleet;
  std::map<std::string, std::string> addresses_by_identity;
  for (const Client& agent : nodes) {
    SS_ASSIGN_OR_RETURN(const v1::GetStatusResponse status, agent.GetStatus());
    SS_ASSIGN_OR_RETURN(const v1::ListResponse list, agent.List());
    const auto [first, is_new] = addresses_by_identity.try_emplace(
        status.node() + status.start_time().SerializeAsString(), agent.address());
    if (!is_new) {
      return absl::InvalidArgumentError(absl::StrCat(first->second, " and ", agent.address(),
                                                     " are the same node; give each node once"));
    }
    fleet.members_.push_back({agent,
                              status.node(),
                              status.engine().enforces() || options.allow_sim,
                              {list.vms().begin(), list.vms().end()}});
  }
  return fleet;
}

Fleet Fleet::With(size_t node, const v1::VmRequest& vm) const {
  Fleet larger = *this;
  larger.members_.at(node).assumed.push_back(vm);
  return larger;
}

absl::StatusOr<std::vector<NodeFailure>> Fleet::TryFailures() const {
  std::vector<NodeFailure> failures;
  for (size_t node = 0; node < members_.size(); ++node) {
    SS_ASSIGN_OR_RETURN(failures.emplace_back(), Rescue(members_, node).Run());
  }
  return failures;
}

}  // namespace slotshift::client
