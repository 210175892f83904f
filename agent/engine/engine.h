// What the agent needs from whatever enforces its reservations. The agent chooses cores; an engine
// tests each request against that core's live state and commits it.
//
// Times are slot numbers on one grid for all cores. A request that does not fit is an answer
// (Offer), not an error. Errors are InvalidArgument, NotFound, FailedPrecondition (with the fix),
// Unimplemented (this engine does not offer it) and Unavailable (the module is gone).
#pragma once

#include <sys/types.h>

#include <cstdint>
#include <vector>

#include "absl/status/status.h"
#include "absl/status/statusor.h"
#include "agent/engine/reports.h"
#include "agent/engine/requests.h"

namespace slotshift::agent {

// kAsk leaves the core as it is, asleep or awake.
enum class Mode { kAsk, kCommit };

// Not thread-safe: the agent makes one call at a time. Destroying an engine leaves what it
// enforces in force.
class Engine {
 public:
  virtual ~Engine() = default;

  virtual const EngineInfo& Info() const = 0;

  // Finds out what the cores cost that are empty and have not been measured. It takes some tens of
  // milliseconds for each, and the engine may forget the tables and policies of an empty node.
  virtual absl::Status MeasureCosts() { return absl::OkStatus(); }
  // From now on it admits by what the cores have lately cost, which Info() then gives.
  virtual absl::Status FollowCosts() { return absl::OkStatus(); }
  // Until the next FollowCosts(), the costs refuse no vCPU and no table on this core.
  virtual absl::Status WaiveCosts(int /*core*/) { return absl::OkStatus(); }

  // On a grid that is aligned to TAI. Brings Info()'s grid up to date, and returns how far the
  // clock's slots are ahead of it.
  virtual absl::StatusOr<absl::Duration> FollowClock() { return absl::ZeroDuration(); }
  // Lets the slots run fast or slow by so many parts per million, until the grid has this origin.
  virtual absl::Status Slew(absl::Duration /*origin*/, uint32_t /*ppm*/) {
    return absl::OkStatus();
  }

  // Adds a vCPU. Only a periodic one can be refused for lack of time. The id of a vCPU that is
  // held changes it within its class: flags and label at once, and new terms from
  // Offer::start_slot with no gap. So does a new core for a periodic one, under exact_terms. Split
  // terms are neither given nor taken in this way. A refusal keeps the old ones.
  virtual absl::StatusOr<Offer> AddVcpu(const VcpuSpec& vcpu, Mode mode) = 0;
  // Returns its thread to Linux and cancels its jobs. Succeeds if it is already gone.
  virtual absl::Status RemoveVcpu(VcpuId id) = 0;

  // Pins the thread to the vCPU's core and takes over its scheduling, whatever policy and
  // affinity it had. Binding the same thread again restores both. The caller has verified the
  // thread. When it exits, the vCPU is removed and kThreadExited follows.
  virtual absl::Status Bind(VcpuId id, pid_t thread) = 0;
  // Returns the thread to Linux and keeps the reservation.
  virtual absl::Status Unbind(VcpuId id) = 0;
  // Moves a best-effort vCPU, or an aperiodic one that has no jobs, with its thread.
  virtual absl::Status Move(VcpuId id, int core) = 0;

  // Offers a job to a core. If its vCPU is on another core, a commit moves the thread first, and
  // a refusal leaves it where it was; FailedPrecondition if the vCPU has jobs there.
  virtual absl::StatusOr<Offer> AddJob(const JobSpec& job, Mode mode) = 0;
  // Returns the job's slots; no event follows. NotFound if it has ended.
  virtual absl::Status RemoveJob(JobId id) = 0;

  // Replaces a core's table at a cycle boundary. The entries have passed ss_table_init().
  virtual absl::StatusOr<Offer> LoadTable(const TableSpec& table, Mode mode) = 0;

  // FailedPrecondition, naming the fix, where the platform cannot carry the policy.
  virtual absl::Status SetPolicy(int core, const PolicySpec& policy) = 0;

  // Under serves_io: makes, changes or ends a share. NotFound if the process is gone.
  virtual absl::Status SetIo(const IoSpec& /*io*/) { return absl::OkStatus(); }
  virtual absl::StatusOr<std::vector<HeldIo>> Io() { return std::vector<HeldIo>(); }

  // Gives every core and thread back to Linux, and forgets all that it holds. Until Resume(), other
  // calls are Unavailable.
  virtual absl::Status StandAside(Mode mode) = 0;
  virtual void Resume() = 0;

  // What it holds, also from before this agent started.
  virtual absl::StatusOr<std::vector<HeldVcpu>> Vcpus() = 0;
  virtual absl::StatusOr<std::vector<JobSpec>> Jobs() = 0;
  virtual absl::StatusOr<CoreReport> Report(int core) = 0;
  // The real-time threads that are on the managed cores now. Bound ones may be among them.
  virtual absl::StatusOr<std::vector<Intruder>> Intruders() = 0;
  // The intervals to the end of the cycle, and who would run in the next slots if nothing changed.
  virtual absl::StatusOr<Plan> Forecast(int core, uint32_t slots) = 0;
  // The most recent decisions, oldest first. Empty if the engine keeps none.
  virtual absl::StatusOr<std::vector<Span>> History(int core) = 0;

  // Readable when TakeEvents() may have something. It may be polled during other calls.
  virtual int EventFd() const = 0;
  // Those since the last call, the oldest first, also from before this agent started.
  virtual std::vector<Incident> TakeIncidents() { return {}; }
  // Never blocks.
  virtual std::vector<EngineEvent> TakeEvents() = 0;
};

}  // namespace slotshift::agent
