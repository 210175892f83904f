#include "agent/node/node.h"

#include <algorithm>
#include <mutex>
#include <utility>

#include "absl/cleanup/cleanup.h"
#include "agent/book/core_changes.h"
#include "agent/book/job_changes.h"
#include "agent/book/vm_changes.h"
#include "agent/host/host_watch.h"
#include "agent/host/housekeeper.h"
#include "agent/host/numa.h"
#include "agent/io/io_review.h"
#include "agent/maintenance/draining.h"
#include "agent/maintenance/together.h"
#include "agent/model/vm_records.h"
#include "agent/node/binding.h"
#include "agent/node/broken_promises.h"
#include "agent/node/configuration.h"
#include "agent/node/energy_window.h"
#include "agent/node/homeless.h"
#include "agent/node/jobs.h"
#include "agent/node/readings.h"
#include "agent/node/recovery.h"
#include "agent/node/reservations.h"
#include "agent/node/state.h"
#include "agent/node/tables.h"
#include "agent/node/upkeep.h"
#include "agent/plan/request_checks.h"
#include "agent/view/broken_promises.h"
#include "agent/view/schedule.h"
#include "agent/view/status.h"
#include "agent/view/vms.h"
#include "reservation/errors/status_macros.h"
#include "reservation/host/host_files.h"
#include "reservation/host/packet_path.h"
#include "reservation/text/words.h"

namespace slotshift::agent {
namespace {

// How soon a measurement whose caller has gone is ended. Each look wakes the processor.
constexpr absl::Duration kCallerCheckPeriod = absl::Milliseconds(200);
// A window's counters are read this often, so that none wraps twice unseen.
constexpr absl::Duration kWindowSamplePeriod = absl::Seconds(2);
// A job cannot wait for a look at the host. Upkeep and polls take one if the last is this old.
constexpr absl::Duration kHostLookPeriod = absl::Seconds(2);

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

absl::Status Recover(NodeState& state) {
  const std::lock_guard lock(state.lock);
  SS_RETURN_IF_ERROR(state.ledger.Load());
  SampleEnergy(state);
  // The status tells of a failure.
  RestoreGovernors(state).IgnoreError();
  // The events that the engine has kept tell how jobs ended, which its state no longer does.
  SS_RETURN_IF_ERROR(state.enforcer.Refresh());
  TakeEngineEvents(state);
  SS_RETURN_IF_ERROR(Reconcile(state));
  while (!state.retries.queue.empty()) Rehome(state);
  return ApplyConfiguration(state);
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
  SS_RETURN_IF_ERROR(Recover(*state));
  SS_ASSIGN_OR_RETURN(Bell rehoming_bell, Bell::Create());
  SS_ASSIGN_OR_RETURN(Bell upkeep_bell, Bell::Create());
  std::unique_ptr<Node> node(
      new Node(std::move(state), std::move(rehoming_bell), std::move(upkeep_bell)));
  node->LookAtHost();
  return node;
}

Node::Node(std::unique_ptr<NodeState> state, Bell rehoming_bell, Bell upkeep_bell)
    : state_(std::move(state)), host_watch_(std::make_unique<HostWatch>(managed_cores())) {
  // Each wakes the other, so neither may run until both are there.
  const std::lock_guard starting(state_->lock);
  rehomer_ = std::make_unique<Housekeeper>(std::move(rehoming_bell), -1, [this] {
    const std::lock_guard turn(state_->turn);
    const std::lock_guard lock(state_->lock);
    Rehome(*state_);
    housekeeper_->Wake();
    return absl::InfiniteDuration();
  });
  housekeeper_ =
      std::make_unique<Housekeeper>(std::move(upkeep_bell), state_->engine->EventFd(), [this] {
        LookAtHost(kHostLookPeriod);
        const std::lock_guard lock(state_->lock);
        CatchUp(*state_);
        const absl::Duration wait = DoUpkeep(*state_);
        if (!state_->retries.queue.empty()) rehomer_->Wake();
        return wait;
      });
}

Node::~Node() { rehomer_->Stop(); }

template <typename Change>
auto Node::Locked(const Change& change) {
  const absl::Cleanup wake = [this] { housekeeper_->Wake(); };
  const std::lock_guard lock(state_->lock);
  CatchUp(*state_);
  return change(*state_);
}

CoreSpeeds Node::LookAtHost(absl::Duration age) {
  std::optional<HostWatch::Sight> sight = enforces() ? host_watch_->LookAfter(age) : std::nullopt;
  if (!sight) return {};
  const std::lock_guard lock(state_->lock);
  // Under stock Linux the governor is the measurement's, and gives way to any promise.
  if (!state_->window || state_->window->policy) state_->notes.flaws = std::move(sight->flaws);
  return std::move(sight->speeds);
}

absl::StatusOr<v1::ReserveResponse> Node::Reserve(const v1::ReserveRequest& request,
                                                  const FollowerTerms& terms) {
  LookAtHost();
  std::unique_lock turn(state_->turn, std::defer_lock);
  if (!request.dry_run()) turn.lock();
  return Locked([&](NodeState& state) {
    if (!request.dry_run()) {
      InterruptStockLinux(state, "a reservation");
      // Room that was freed goes first to those who were promised it.
      if (HasUnrestored(state)) QueueHomelessIfWorthwhile(state);
      Rehome(state);
    }
    return ReserveVm(state, request, terms);
  });
}

absl::StatusOr<v1::BindResponse> Node::Bind(const v1::BindRequest& request) {
  SS_ASSIGN_OR_RETURN(const VcpuThreads threads,
                      Locked([&](NodeState& state) { return VerifyThreads(state, request); }));
  return BindAndAwait(request.name(), threads);
}

absl::StatusOr<v1::BindResponse> Node::BindAndAwait(const std::string& name,
                                                    const VcpuThreads& threads) {
  absl::Duration start;
  const auto bind = [&](NodeState& state) -> absl::StatusOr<v1::BindResponse> {
    InterruptStockLinux(state, "the start of a VM");
    if (enforces()) {
      SS_ASSIGN_OR_RETURN(start, StartToAwait(state, name));
    }
    return BindThreads(state, name, threads);
  };
  SS_ASSIGN_OR_RETURN(v1::BindResponse response, Locked(bind));
  // The caller lets the guest run when this returns, and by then the promise must hold.
  absl::SleepFor(start - ReadClock(CLOCK_MONOTONIC));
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

absl::StatusOr<v1::LoadTableResponse> Node::LoadTable(v1::LoadTableRequest request) {
  std::unique_lock turn(state_->turn, std::defer_lock);
  if (!request.dry_run()) turn.lock();
  return Locked([&](NodeState& state) {
    if (!request.dry_run()) InterruptStockLinux(state, "a table");
    return LoadCoreTable(state, std::move(request));
  });
}

absl::StatusOr<v1::SetPolicyResponse> Node::SetPolicy(const v1::SetPolicyRequest& request) {
  return Locked([&](NodeState& state) -> absl::StatusOr<v1::SetPolicyResponse> {
    SS_ASSIGN_OR_RETURN(const std::vector<int> cores,
                        CheckPolicyRequest(state.snapshot(), request));
    InterruptWindow(state, "a change of policy");
    SS_RETURN_IF_ERROR(
        request.while_held().empty()
            ? SetCorePolicies(state, cores, request.policy())
            : LendCorePolicies(state, cores, request.policy(), request.while_held()));
    SS_ASSIGN_OR_RETURN(const CoreReports reports, ReadCores(state, cores));
    return DescribeCores(state.snapshot(), reports);
  });
}

absl::StatusOr<v1::DrainResponse> Node::Drain(const v1::DrainRequest& request) {
  LookAtHost();
  const auto drain = [&](NodeState& state) -> absl::StatusOr<Drained> {
    if (!request.dry_run()) InterruptStockLinux(state, "draining a core");
    SS_RETURN_IF_ERROR(state.engine_trouble);
    state.has_short_deadlines = true;
    return DrainCores(state, state.snapshot(state.partitions()), request);
  };
  std::unique_lock turn(state_->turn, std::defer_lock);
  if (!request.dry_run()) turn.lock();
  SS_ASSIGN_OR_RETURN(const Drained drained, Locked(drain));
  if (turn) turn.unlock();
  if (enforces()) absl::SleepFor(drained.empty_monotonic - ReadClock(CLOCK_MONOTONIC));
  return drained.response;
}

absl::StatusOr<v1::TryTogetherResponse> Node::TryTogether(const v1::TryTogetherRequest& request) {
  LookAtHost(kHostLookPeriod);
  return Locked([&](NodeState& state) -> absl::StatusOr<v1::TryTogetherResponse> {
    SS_RETURN_IF_ERROR(state.engine_trouble);
    std::set<std::string> partitions = state.partitions();
    std::vector<v1::VmRequest> vms;
    for (const v1::VmRequest& asked : request.vms()) {
      SS_ASSIGN_OR_RETURN(v1::VmRequest vm, CanonicalVm(asked, state.snapshot().margin()));
      for (const v1::VcpuRequest& vcpu : vm.vcpus()) partitions.insert(vcpu.partition());
      vms.push_back(std::move(vm));
    }
    return TryVmsTogether(state, state.snapshot(partitions), state.lock, vms);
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
        const std::lock_guard lock(state_->lock);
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

v1::ListIncidentsResponse Node::ListIncidents(const v1::ListIncidentsRequest& request) {
  return Locked([&](NodeState& state) {
    NoteBrokenPromises(state, {});
    return state.incidents.List(request);
  });
}

absl::StatusOr<v1::GetScheduleResponse> Node::GetSchedule(const v1::GetScheduleRequest& request) {
  SS_ASSIGN_OR_RETURN(const Schedule schedule,
                      Locked([&](NodeState& state) { return ReadSchedule(state, request); }));
  return DescribeSchedule(schedule, request);
}

absl::StatusOr<v1::GetStatusResponse> Node::GetStatus() {
  const CoreSpeeds speeds = LookAtHost();
  bool promises_io = false;
  const auto read = [&](NodeState& state) {
    promises_io = AnyVmHasIo(state.records());
    return ReadStatus(state);
  };
  SS_ASSIGN_OR_RETURN(v1::GetStatusResponse status, Locked(read));
  AddSpeeds(speeds, status);
  if (!enforces()) return status;
  const HostWatch::Detours detours = host_watch_->RecentDetours();
  if (promises_io) AddDetours(detours.of_cards, status);
  AddDetours(detours.of_pass_through, status);
  return status;
}

absl::StatusOr<v1::GetStatusResponse> Node::GetCoarseStatus() {
  SS_ASSIGN_OR_RETURN(v1::GetStatusResponse status, GetStatus());
  state_->coarse_energy.Blur(status);
  return status;
}

v1::GetCapacityResponse Node::GetCapacity() {
  LookAtHost(kHostLookPeriod);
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

void Node::ReportVmProblem(const std::string& name, const std::string& message) {
  events().Publish({.kind = v1::Event::KIND_DRIFT,
                    .vm = name,
                    .message = absl::StrCat(Quoted(name), ": ", message)});
}

void Node::SetVmProblem(const std::string& name, const std::string& message) {
  Locked([&](NodeState& state) {
    const auto notes = state.notes.vms.find(name);
    if (notes == state.notes.vms.end() || notes->second.problem == message) return;
    notes->second.problem = message;
    if (!message.empty()) ReportVmProblem(name, message);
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

void Node::SetUnreserved(std::map<std::string, std::string> reasons) {
  const std::lock_guard lock(state_->lock);
  state_->notes.unreserved = std::move(reasons);
}

void Node::SetProblem(const std::string& source, const std::string& message) {
  const std::lock_guard lock(state_->lock);
  state_->notes.SetProblem(source, message);
}

}  // namespace slotshift::agent
