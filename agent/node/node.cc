#include "agent/node/node.h"

#include <algorithm>
#include <utility>

#include "absl/cleanup/cleanup.h"
#include "agent/book/core_changes.h"
#include "agent/book/job_changes.h"
#include "agent/book/vm_changes.h"
#include "agent/host/numa.h"
#include "agent/model/limits.h"
#include "agent/model/vm_records.h"
#include "agent/node/binding.h"
#include "agent/node/configuration.h"
#include "agent/node/energy_window.h"
#include "agent/node/housekeeper.h"
#include "agent/node/jobs.h"
#include "agent/node/readings.h"
#include "agent/node/recovery.h"
#include "agent/node/reservations.h"
#include "agent/node/state.h"
#include "agent/node/tables.h"
#include "agent/node/upkeep.h"
#include "agent/plan/request_checks.h"
#include "agent/view/shortfalls.h"
#include "agent/view/status.h"
#include "agent/view/vms.h"
#include "reservation/errors/status_macros.h"
#include "reservation/text/units.h"
#include "reservation/text/words.h"

namespace slotshift::agent {
namespace {

// How soon a measurement whose caller has gone is ended. Each look wakes the processor.
constexpr absl::Duration kCallerCheckPeriod = absl::Milliseconds(200);
// A window's counters are read this often, so that none wraps twice unseen.
constexpr absl::Duration kWindowSamplePeriod = absl::Seconds(2);

HeldVm AsHeld(const NodeState& state, const VmRecord& vm) {
  HeldVm held = {.vm = DescribeVm(state.snapshot(), vm),
                 .threads = {},
                 .attachment = vm.attachment(),
                 .revision = state.notes.RevisionOf(vm.name())};
  for (const VcpuRecord& vcpu : vm.vcpus()) {
    if (vcpu.has_thread()) held.threads[vcpu.request().id()] = IdentityOf(vcpu.thread());
  }
  return held;
}

}  // namespace

absl::StatusOr<std::unique_ptr<Node>> Node::Start(const NodeOptions& options,
                                                  std::unique_ptr<Engine> engine,
                                                  std::unique_ptr<Store> store) {
  NodeOptions on_this_host = options;
  if (options.numa_nodes.empty()) on_this_host.numa_nodes = ReadNumaNodes(options.engine.cores);
  if (engine->Info().enforces) {
    on_this_host.cache_ids = ReadCacheIds();
  } else if (!on_this_host.numa_nodes.empty()) {
    // Its cores may be made up, so each NUMA node stands for one last-level cache.
    on_this_host.cache_ids[3] = on_this_host.numa_nodes;
  }
  auto state =
      std::make_unique<NodeState>(std::move(on_this_host), std::move(engine), std::move(store));
  SS_RETURN_IF_ERROR(state->ledger.Load());
  SampleEnergy(*state);
  // The status tells of a failure.
  RestoreGovernors(*state).IgnoreError();
  // The events that the engine has kept tell how jobs ended, which its state no longer does.
  SS_RETURN_IF_ERROR(state->enforcer.Refresh());
  TakeEngineEvents(*state);
  SS_RETURN_IF_ERROR(Reconcile(*state));
  SS_RETURN_IF_ERROR(ApplyConfiguration(*state));
  SS_ASSIGN_OR_RETURN(Bell bell, Bell::Create());
  return std::unique_ptr<Node>(new Node(std::move(state), std::move(bell)));
}

Node::Node(std::unique_ptr<NodeState> state, Bell bell)
    : state_(std::move(state)),
      housekeeper_(
          std::make_unique<Housekeeper>(std::move(bell), state_->engine->EventFd(), [this] {
            const std::lock_guard lock(mutex_);
            CatchUp(*state_);
            return DoUpkeep(*state_);
          })) {}

Node::~Node() = default;

template <typename Change>
auto Node::Locked(const Change& change) {
  const absl::Cleanup wake = [this] { housekeeper_->Wake(); };
  const std::lock_guard lock(mutex_);
  CatchUp(*state_);
  return change(*state_);
}

absl::StatusOr<v1::ReserveResponse> Node::Reserve(const v1::ReserveRequest& request,
                                                  const FollowerTerms& terms) {
  std::unique_lock turn(reserving_mutex_, std::defer_lock);
  if (!request.dry_run()) turn.lock();
  const absl::Cleanup wake = [this] { housekeeper_->Wake(); };
  std::unique_lock lock(mutex_);
  CatchUp(*state_);
  if (!request.dry_run()) InterruptStockLinux(*state_, "a reservation");
  return ReserveVm(*state_, request, terms, lock);
}

absl::StatusOr<v1::BindResponse> Node::Bind(const v1::BindRequest& request) {
  absl::Duration wait;
  const auto bind = [&](NodeState& state) -> absl::StatusOr<v1::BindResponse> {
    InterruptStockLinux(state, "the start of a VM");
    SS_ASSIGN_OR_RETURN(const VcpuThreads threads, VerifyThreads(state, request));
    SS_ASSIGN_OR_RETURN(v1::BindResponse response, BindThreads(state, request.name(), threads));
    if (enforces()) wait = TimeUntilStart(state.grid(), response.vm());
    return response;
  };
  SS_ASSIGN_OR_RETURN(v1::BindResponse response, Locked(bind));
  // libvirt lets the guest run when the hook returns, and by then the promise must hold.
  absl::SleepFor(std::min(wait, kLongestStartWait));
  if (wait > kLongestStartWait) {
    response.add_warnings(
        absl::StrCat("the promise begins only in ",
                     FormatTimeSpan(absl::Ceil(wait - kLongestStartWait, absl::Milliseconds(1)))));
  }
  return response;
}

absl::StatusOr<v1::ReleaseResponse> Node::Release(const v1::ReleaseRequest& request) {
  return Locked([&](NodeState& state) { return ReleaseVm(state, request); });
}

absl::StatusOr<v1::SubmitJobResponse> Node::SubmitJob(const v1::SubmitJobRequest& request) {
  const Arrival arrival = {ReadClock(CLOCK_MONOTONIC), absl::Now()};
  return Locked([&](NodeState& state) {
    if (!request.dry_run()) InterruptStockLinux(state, "a job");
    return AcceptJob(state, request, arrival);
  });
}

absl::StatusOr<v1::EndJobResponse> Node::CancelJob(const v1::EndJobRequest& request) {
  return Locked(
      [&](NodeState& state) { return EndJob(state, request, v1::Event::KIND_JOB_CANCELLED); });
}

absl::StatusOr<v1::EndJobResponse> Node::CompleteJob(const v1::EndJobRequest& request) {
  return Locked(
      [&](NodeState& state) { return EndJob(state, request, v1::Event::KIND_JOB_COMPLETED); });
}

absl::StatusOr<v1::LoadTableResponse> Node::LoadTable(const v1::LoadTableRequest& request) {
  return Locked([&](NodeState& state) {
    if (!request.dry_run()) InterruptStockLinux(state, "a table");
    return LoadCoreTable(state, request);
  });
}

absl::StatusOr<v1::SetPolicyResponse> Node::SetPolicy(const v1::SetPolicyRequest& request) {
  return Locked([&](NodeState& state) -> absl::StatusOr<v1::SetPolicyResponse> {
    SS_ASSIGN_OR_RETURN(const std::vector<int> cores,
                        CheckPolicyRequest(state.snapshot(), request));
    InterruptWindow(state, "a change of policy");
    SS_RETURN_IF_ERROR(SetCorePolicies(state, cores, request.policy()));
    SS_ASSIGN_OR_RETURN(const CoreReports reports, ReadCores(state, cores));
    return DescribeCores(state.snapshot(), reports);
  });
}

absl::StatusOr<v1::MeasureEnergyResponse> Node::MeasureEnergy(
    const v1::MeasureEnergyRequest& request, const std::function<bool()>& cancelled) {
  SS_ASSIGN_OR_RETURN(const std::shared_ptr<EnergyWindow> window,
                      Locked([&](NodeState& state) { return OpenWindow(state, request); }));
  v1::MeasureEnergyResponse response;
  response.set_governor(window->governor);
  if (request.dry_run()) return response;

  // Only this thread uses the window's meter.
  const auto read_after = [&](uint32_t wait_ms) -> absl::StatusOr<EnergyWindow::Reading> {
    absl::Duration now = ReadClock(CLOCK_MONOTONIC);
    const absl::Duration end = now + absl::Milliseconds(wait_ms);
    for (absl::Duration sampled = now; now < end; now = ReadClock(CLOCK_MONOTONIC)) {
      if (cancelled()) return absl::CancelledError("the measurement was cancelled");
      if (now - sampled >= kWindowSamplePeriod) {
        sampled = now;
        window->meter.Sample();
        const std::lock_guard lock(mutex_);
        SS_RETURN_IF_ERROR(window->interruption);
      }
      absl::SleepFor(std::min(end - now, kCallerCheckPeriod));
    }
    return Locked([&](NodeState& state) { return ReadWindow(state, *window); });
  };
  const auto first = read_after(request.settle_ms());
  const auto last = first.ok() ? read_after(request.duration_ms()) : first;
  return Locked([&](NodeState& state) -> absl::StatusOr<v1::MeasureEnergyResponse> {
    SS_RETURN_IF_ERROR(CloseWindow(state, *window));
    SS_RETURN_IF_ERROR(last.status());
    return DescribeWindow(state, *window, *first, *last);
  });
}

absl::StatusOr<v1::ListResponse> Node::List(const v1::ListRequest& request) {
  return Locked([&](NodeState& state) { return ReadVms(state, request); });
}

absl::StatusOr<v1::GetScheduleResponse> Node::GetSchedule(const v1::GetScheduleRequest& request) {
  return Locked([&](NodeState& state) { return ReadSchedule(state, request); });
}

absl::StatusOr<v1::GetStatusResponse> Node::GetStatus() {
  SS_ASSIGN_OR_RETURN(v1::GetStatusResponse status, Locked(ReadStatus));
  // Outside the lock, as this reads several files for each core.
  if (enforces()) AddSpeeds(ReadCoreSpeeds(managed_cores()), status);
  return status;
}

absl::StatusOr<v1::GetStatusResponse> Node::GetCoarseStatus() {
  SS_ASSIGN_OR_RETURN(v1::GetStatusResponse status, GetStatus());
  state_->coarse_energy.Blur(status);
  return status;
}

v1::GetCapacityResponse Node::GetCapacity() {
  return Locked([](const NodeState& state) { return DescribeCapacity(state.snapshot()); });
}

EventLog& Node::events() { return state_->events; }

std::vector<HeldVm> Node::Vms(v1::Owner owner) {
  return Locked([&](const NodeState& state) {
    std::vector<HeldVm> vms;
    for (const auto& [name, vm] : state.records().vms()) {
      if (vm.owner() == owner) vms.push_back(AsHeld(state, vm));
    }
    return vms;
  });
}

std::optional<HeldVm> Node::FindVm(const std::string& name) {
  return Locked([&](const NodeState& state) {
    const VmRecord* vm = state.records().FindVm(name);
    return vm == nullptr ? std::nullopt : std::optional(AsHeld(state, *vm));
  });
}

const std::vector<int>& Node::managed_cores() const { return state_->options.engine.cores; }

bool Node::enforces() const { return state_->enforces; }

absl::StatusOr<v1::BindResponse> Node::BindVerified(const std::string& name,
                                                    const VcpuThreads& threads) {
  return Locked([&](NodeState& state) { return BindThreads(state, name, threads); });
}

absl::StatusOr<bool> Node::ReleaseAtRevision(const std::string& name, uint64_t revision,
                                             const std::string& why) {
  return Locked([&](NodeState& state) -> absl::StatusOr<bool> {
    if (revision == 0 || state.notes.RevisionOf(name) != revision) return false;
    SS_RETURN_IF_ERROR(DropVm(state, name, Saving::kLater, why));
    return true;
  });
}

void Node::ReportDrift(const std::string& name, const std::string& message) {
  events().Publish({.kind = v1::Event::KIND_DRIFT,
                    .vm = name,
                    .message = absl::StrCat(Quoted(name), ": ", message)});
}

void Node::SetDrift(const std::string& name, const std::string& message) {
  Locked([&](NodeState& state) {
    const auto notes = state.notes.vms.find(name);
    if (notes == state.notes.vms.end() || notes->second.drift == message) return;
    notes->second.drift = message;
    if (!message.empty()) ReportDrift(name, message);
  });
}

void Node::SetPaused(const std::string& name, bool paused) {
  Locked([&](NodeState& state) {
    const VmRecord* held = state.records().FindVm(name);
    if (held == nullptr || held->paused() == paused) return;
    VmRecord vm = *held;
    vm.set_paused(paused);
    state.ledger.PutVm(std::move(vm));
    state.events.Publish({.kind = paused ? v1::Event::KIND_PAUSED : v1::Event::KIND_RESUMED,
                          .vm = name,
                          .message = Quoted(name) + (paused ? " is paused" : " runs")});
  });
}

void Node::SetProblem(const std::string& source, const std::string& message) {
  const std::lock_guard lock(mutex_);
  state_->notes.SetProblem(source, message);
}

}  // namespace slotshift::agent
