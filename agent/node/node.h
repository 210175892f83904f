// Everything that the agent does for one host, with no transport: the gRPC service, the metrics and
// the followers of libvirt and QMP all call this. agent.proto specifies the calls that it shares
// with the service.
#pragma once

#include <cstdint>
#include <functional>
#include <map>
#include <memory>
#include <optional>
#include <string>
#include <vector>

#include "absl/status/status.h"
#include "absl/status/statusor.h"
#include "absl/time/time.h"
#include "agent/node/follower_terms.h"
#include "reservation/energy/core_speed.h"
#include "slotshift/v1/event.pb.h"
#include "slotshift/v1/job.pb.h"
#include "slotshift/v1/maintenance.pb.h"
#include "slotshift/v1/reservation.pb.h"
#include "slotshift/v1/status.pb.h"
#include "slotshift/v1/table.pb.h"

namespace slotshift::agent {

class Bell;
class Engine;
class EventLog;
class HostWatch;
class Housekeeper;
class Store;
struct NodeOptions;
struct NodeState;

// Thread-safe. Destroying it leaves every reservation in force.
class Node {
 public:
  // Reconciles the store with what the engine holds, then applies the options' tables and policies.
  static absl::StatusOr<std::unique_ptr<Node>> Start(const NodeOptions& options,
                                                     std::unique_ptr<Engine> engine,
                                                     std::unique_ptr<Store> store);
  ~Node();

  absl::StatusOr<v1::ReserveResponse> Reserve(const v1::ReserveRequest& request,
                                              const FollowerTerms& terms = {});
  absl::StatusOr<v1::BindResponse> Bind(const v1::BindRequest& request);
  absl::StatusOr<v1::ReleaseResponse> Release(const v1::ReleaseRequest& request);
  absl::StatusOr<v1::SubmitJobResponse> SubmitJob(const v1::SubmitJobRequest& request);
  absl::StatusOr<v1::EndJobResponse> CancelJob(const v1::EndJobRequest& request);
  absl::StatusOr<v1::EndJobResponse> CompleteJob(const v1::EndJobRequest& request);
  absl::StatusOr<v1::LoadTableResponse> LoadTable(v1::LoadTableRequest request);
  absl::StatusOr<v1::SetPolicyResponse> SetPolicy(const v1::SetPolicyRequest& request);
  absl::StatusOr<v1::DrainResponse> Drain(const v1::DrainRequest& request);
  absl::StatusOr<v1::TryTogetherResponse> TryTogether(const v1::TryTogetherRequest& request);
  // Takes as long as the window, and ends it early once `cancelled` says so.
  absl::StatusOr<v1::MeasureEnergyResponse> MeasureEnergy(const v1::MeasureEnergyRequest& request,
                                                          const std::function<bool()>& cancelled);

  absl::StatusOr<v1::ListResponse> List(const v1::ListRequest& request);
  absl::StatusOr<v1::GetScheduleResponse> GetSchedule(const v1::GetScheduleRequest& request);
  v1::ListIncidentsResponse ListIncidents(const v1::ListIncidentsRequest& request);
  absl::StatusOr<v1::GetStatusResponse> GetStatus();
  // The same for those who may only read, with its measured energy blurred.
  absl::StatusOr<v1::GetStatusResponse> GetCoarseStatus();
  v1::GetCapacityResponse GetCapacity();
  EventLog& events();

  // The rest is for followers.

  // Those with this owner, by name.
  std::vector<HeldVm> Vms(v1::Owner owner);
  std::optional<HeldVm> FindVm(const std::string& name);
  const std::vector<int>& managed_cores() const;
  // False if the engine never touches a thread.
  bool enforces() const;

  // Bind for threads that the caller has verified.
  absl::StatusOr<v1::BindResponse> BindAndAwait(const std::string& name,
                                                const VcpuThreads& threads);
  // The same for a guest that cannot be held back, so it does not wait for the promise to begin.
  // Repeating it restores their affinity and priority, and raises no event.
  absl::StatusOr<v1::BindResponse> BindVerified(const std::string& name,
                                                const VcpuThreads& threads);
  // False if the VM is gone or at another revision. `why` ends the event's sentence.
  absl::StatusOr<bool> ReleaseAtRevision(const std::string& name, uint64_t revision,
                                         const std::string& why);
  // Raises KIND_DRIFT for a difference that has been repaired.
  void ReportVmProblem(const std::string& name, const std::string& message);
  // Sets Vm.drift for a difference that lasts, and raises KIND_DRIFT if it is new. "" clears it.
  void SetVmProblem(const std::string& name, const std::string& message);
  // Raises an event if that is news.
  void SetPaused(const std::string& name, bool paused);
  // Shows a follower's own trouble among the status's problems. "" clears it.
  void SetProblem(const std::string& source, const std::string& message);
  // All domains that run without the reservation that they ask for, by name, and why.
  void SetUnreserved(std::map<std::string, std::string> reasons);

 private:
  Node(std::unique_ptr<NodeState> state, Bell rehoming_bell, Bell upkeep_bell);

  // Runs `change` under the lock, on a state that has caught up with the engine and the clock.
  template <typename Change>
  auto Locked(const Change& change);

  // Notes the host's flaws, unless they were seen within `age`. Call it without the lock.
  CoreSpeeds LookAtHost(absl::Duration age = absl::ZeroDuration());

  std::unique_ptr<NodeState> state_;
  std::unique_ptr<HostWatch> host_watch_;
  // Apart from the housekeeper, since it waits for reservations to be planned.
  std::unique_ptr<Housekeeper> rehomer_;
  std::unique_ptr<Housekeeper> housekeeper_;
};

}  // namespace slotshift::agent
