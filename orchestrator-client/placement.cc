#include "orchestrator-client/placement.h"

#include <algorithm>
#include <atomic>
#include <thread>
#include <tuple>

#include "absl/algorithm/container.h"
#include "absl/strings/str_cat.h"
#include "absl/time/clock.h"
#include "reservation/errors/status_macros.h"

namespace slotshift::client {
namespace {

using State = NodeOutcome::State;

// Probes only wait. Beyond this many nodes they take turns, each with its whole time-out.
constexpr size_t kMostProbeThreads = 256;

struct Probe {
  v1::GetCapacityResponse capacity;
  v1::ReserveResponse offer;
  bool holds_vm = false;
};

absl::StatusOr<Probe> ProbeNode(const Client& node, v1::ReserveRequest request,
                                const PlacementOptions& options) {
  const absl::Time deadline = absl::Now() + options.probe_timeout;
  const auto in_time = [&] {
    return node.WithTimeout(absl::Ceil(deadline - absl::Now(), absl::Milliseconds(1)));
  };
  Probe probe;
  SS_ASSIGN_OR_RETURN(probe.capacity, node.WithTimeout(options.probe_timeout).GetCapacity());
  if (options.requirement) SS_RETURN_IF_ERROR(options.requirement(probe.capacity));
  request.set_dry_run(true);
  SS_ASSIGN_OR_RETURN(probe.offer, in_time().Reserve(request));
  if (probe.offer.has_vm()) {
    probe.holds_vm = !probe.offer.created();
    return probe;
  }
  v1::ListRequest by_name;
  by_name.set_name(request.vm().name());
  SS_ASSIGN_OR_RETURN(const v1::ListResponse held, in_time().List(by_name));
  probe.holds_vm = !held.vms().empty();
  return probe;
}

// Lower is better. vCPUs are counted too, because best-effort ones reserve nothing.
std::tuple<bool, double, int64_t> RankOf(const v1::GetCapacityResponse& node, Strategy strategy) {
  int64_t vcpus = 0;
  for (const v1::CoreCapacity& core : node.cores()) {
    vcpus += core.reserved_vcpus() + core.best_effort_vcpus();
  }
  const auto reserved = static_cast<double>(node.reserved_ppm());
  const auto free = static_cast<double>(node.free_ppm());
  if (strategy == Strategy::kPack) return {vcpus == 0 && reserved == 0, free, -vcpus};
  return {false, reserved / std::max(reserved + free, 1.0), vcpus};
}

class Placer {
 public:
  Placer(const std::vector<Client>& nodes, const v1::ReserveRequest& request,
         const PlacementOptions& options)
      : nodes_(nodes), request_(request), options_(options), probes_(nodes.size(), Probe()) {
    for (const Client& node : nodes) {
      placement_.nodes.push_back({.address = node.address(), .state = State::kFits});
    }
  }

  absl::StatusOr<Placement> Run() && {
    for (int round = 0; round < std::max(options_.rounds, 1); ++round) {
      ProbeAll();
      const std::vector<size_t> candidates = Candidates();
      if (candidates.empty()) break;
      fleet_.reset();
      for (const size_t node : candidates) {
        const bool only_candidate = probes_[node]->holds_vm;
        SS_ASSIGN_OR_RETURN(const bool may_take, KeepsFailover(node));
        if (!may_take) continue;
        if (TryNode(node) || only_candidate) return std::move(placement_);
      }
    }
    // One node may be older than the request. If none understands it, the request is at fault.
    if (absl::c_all_of(probes_,
                       [](const auto& p) { return absl::IsInvalidArgument(p.status()); })) {
      return probes_.front().status();
    }
    return std::move(placement_);
  }

 private:
  void Record(size_t node, State state, absl::string_view detail = "") {
    placement_.nodes[node].state = state;
    placement_.nodes[node].detail = std::string(detail);
  }

  // A node that failed once is not waited for again.
  void ProbeAll() {
    std::atomic<size_t> next = 0;
    std::vector<std::jthread> threads(std::min(nodes_.size(), kMostProbeThreads));
    for (std::jthread& thread : threads) {
      thread = std::jthread([&] {
        for (size_t node = next++; node < nodes_.size(); node = next++) {
          if (probes_[node].ok()) ProbeOne(node);
        }
      });
    }
  }

  void ProbeOne(size_t node) {
    const auto& probe = probes_[node] = ProbeNode(nodes_[node], request_, options_);
    if (!probe.ok()) {
      Record(node, State::kSkipped, probe.status().message());
    } else if (probe->offer.has_vm()) {
      Record(node, State::kFits);
    } else if (placement_.nodes[node].state != State::kLostRace) {
      Record(node, State::kRefused, probe->offer.refusal().message());
    }
  }

  // The best first; on a tie, in the order given.
  std::vector<size_t> Candidates() {
    const bool any_enforces = absl::c_any_of(
        probes_, [](const auto& p) { return p.ok() && p->capacity.engine().enforces(); });
    const auto outranked = [&](const Probe& probe) {
      return any_enforces && !probe.capacity.engine().enforces();
    };
    const bool any_holds = absl::c_any_of(
        probes_, [&](const auto& p) { return p.ok() && p->holds_vm && !outranked(*p); });
    std::vector<size_t> candidates;
    for (size_t node = 0; node < nodes_.size(); ++node) {
      if (placement_.nodes[node].state != State::kFits) continue;
      if (any_holds && !probes_[node]->holds_vm) {
        Record(node, State::kSkipped, "another node holds this VM already");
      } else if (outranked(*probes_[node])) {
        Record(node, State::kSkipped, "its engine enforces nothing, unlike other nodes'");
      } else {
        candidates.push_back(node);
      }
    }
    absl::c_stable_sort(candidates, [&](size_t a, size_t b) {
      return RankOf(probes_[a]->capacity, options_.strategy) <
             RankOf(probes_[b]->capacity, options_.strategy);
    });
    return candidates;
  }

  absl::StatusOr<bool> KeepsFailover(size_t node) {
    if (!options_.keep_failover || probes_[node]->holds_vm) return true;
    if (!fleet_) {
      SS_ASSIGN_OR_RETURN(fleet_, Fleet::Read(nodes_, *options_.keep_failover));
    }
    SS_ASSIGN_OR_RETURN(const auto failures, fleet_->With(node, request_.vm()).TryFailures());
    const absl::Status kept = CheckFailures(failures);
    if (kept.ok()) return true;
    Record(node, State::kSkipped, absl::StrCat("with it there, ", kept.message()));
    probes_[node] = kept;
    return false;
  }

  bool TryNode(size_t node) {
    const absl::StatusOr<v1::ReserveResponse> answer =
        request_.dry_run() ? probes_[node]->offer : nodes_[node].Reserve(request_);
    if (!answer.ok()) {
      const bool lost =
          absl::IsUnavailable(answer.status()) || absl::IsDeadlineExceeded(answer.status());
      Record(node, lost ? State::kUncertain : State::kSkipped, answer.status().message());
      probes_[node] = answer.status();
      return false;
    }
    if (answer->has_refusal()) {
      Record(node, State::kLostRace, answer->refusal().message());
      return false;
    }
    Record(node, State::kChosen);
    placement_.chosen = node;
    placement_.response = *answer;
    return true;
  }

  const std::vector<Client>& nodes_;
  const v1::ReserveRequest& request_;
  const PlacementOptions& options_;
  std::vector<absl::StatusOr<Probe>> probes_;
  std::optional<Fleet> fleet_;
  Placement placement_;
};

}  // namespace

absl::StatusOr<Placement> Place(const std::vector<Client>& nodes, const v1::ReserveRequest& request,
                                const PlacementOptions& options) {
  if (nodes.empty()) return absl::InvalidArgumentError("there is no node to choose from");
  if (request.never_expires()) {
    return absl::InvalidArgumentError(
        "a placed reservation must be able to expire; to keep it, reserve again on the chosen "
        "node");
  }
  return Placer(nodes, request, options).Run();
}

}  // namespace slotshift::client
