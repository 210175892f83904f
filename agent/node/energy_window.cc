#include "agent/node/energy_window.h"

#include <algorithm>
#include <utility>

#include "agent/energy/stock_linux.h"
#include "agent/host/affinity.h"
#include "agent/host/proc.h"
#include "agent/model/policy_records.h"
#include "agent/model/vm_records.h"
#include "agent/node/readings.h"
#include "agent/node/upkeep.h"
#include "agent/plan/request_checks.h"
#include "reservation/energy/policies.h"
#include "reservation/errors/status_macros.h"
#include "reservation/text/words.h"

namespace slotshift::agent {
namespace {

constexpr uint32_t kLongestWindowPartMs = 3'600'000;

absl::Status CheckWindowRequest(const Snapshot& node, const v1::MeasureEnergyRequest& request) {
  if (request.duration_ms() == 0) return absl::InvalidArgumentError("duration_ms is missing");
  if (std::max(request.duration_ms(), request.settle_ms()) > kLongestWindowPartMs) {
    return absl::InvalidArgumentError("duration_ms and settle_ms may be at most an hour each");
  }
  if (request.has_stock_governor()) return absl::OkStatus();
  v1::SetPolicyRequest everywhere;
  *everywhere.mutable_policy() = request.policy();
  return CheckPolicyRequest(node, everywhere).status();
}

absl::Status CheckPlatformCarries(NodeState& state, const v1::EnergyPolicy& policy) {
  if (!HasTrait(policy.policy(), &ss_policy_kind::slows_down)) return absl::OkStatus();
  SS_ASSIGN_OR_RETURN(const CoreReports reports, ReadCores(state, state.options.engine.cores));
  for (const auto& [core, report] : reports) {
    if (report.frequency_obstacle.empty()) continue;
    return absl::FailedPreconditionError(absl::StrCat(
        "the frequency of core ", core, " cannot be controlled, as ", report.frequency_obstacle));
  }
  return absl::OkStatus();
}

absl::Status CheckNoPromiseIsHeld(const Records& records) {
  size_t promised = 0;
  for (const auto& [name, vm] : records.vms()) {
    promised += std::ranges::count_if(vm.vcpus(), [&](const VcpuRecord& vcpu) {
      return IsReserved(vcpu.request()) || records.HasJobs(vcpu.engine_id());
    });
  }
  if (promised == 0) return absl::OkStatus();
  return absl::FailedPreconditionError(
      absl::StrCat("it would suspend the promises to ", Counted(promised, "vCPU"),
                   "; allow that with --suspend-promises (suspend_promises in the API)"));
}

// What is wrong for every setting comes first.
absl::StatusOr<EnergyWindow> PlanWindow(NodeState& state, const v1::MeasureEnergyRequest& request) {
  SS_RETURN_IF_ERROR(CheckWindowRequest(state.snapshot(), request));
  if (state.window) return absl::AbortedError("another measurement of energy is under way");
  SS_RETURN_IF_ERROR(state.engine_trouble);
  if (state.enforces && !state.engine->Info().counts_slots) {
    return absl::UnimplementedError(absl::StrCat(
        "the ", state.engine->Info().name,
        " engine has no energy policies to compare: load slotshift.ko and use --engine kernel"));
  }
  EnergyWindow window = {.meter = RaplMeter(state.options.powercap_folder)};
  SS_RETURN_IF_ERROR(window.meter.trouble());
  for (const auto& [core, load] : state.holdings().loads()) {
    if (load.online()) continue;
    return absl::FailedPreconditionError(
        absl::StrCat("core ", core, " is offline: bring it online with chcpu -e"));
  }

  if (!request.has_stock_governor()) {
    SS_RETURN_IF_ERROR(CheckPlatformCarries(state, request.policy()));
    window.policy = ToEngine(request.policy());
    return window;
  }
  SS_RETURN_IF_ERROR(state.engine->StandAside(Mode::kAsk));
  SS_ASSIGN_OR_RETURN(window.governor,
                      ChooseGovernor(state.options.engine.cores, request.stock_governor()));
  if (!request.suspend_promises()) SS_RETURN_IF_ERROR(CheckNoPromiseIsHeld(state.records()));
  return window;
}

absl::Status TryPolicy(NodeState& state, const PolicySpec& policy) {
  state.trial_policy = policy;
  for (const int core : state.options.engine.cores) {
    SS_RETURN_IF_ERROR(
        WithContext(absl::StrCat("core ", core), state.engine->SetPolicy(core, policy)));
  }
  state.events.Publish(
      {.kind = v1::Event::KIND_POLICY_CHANGED,
       .message = absl::StrCat("every core runs under ", ss_policy_of(policy.policy)->name,
                               " while its energy is measured")});
  return absl::OkStatus();
}

// Linux balances no load over isolated cores, so each thread has to be put where it was.
absl::Status PinToItsCore(const VcpuRecord& vcpu, EnergyWindow& window) {
  const ThreadIdentity identity = IdentityOf(vcpu.thread());
  SS_RETURN_IF_ERROR(ConfirmAlive(identity));
  SS_ASSIGN_OR_RETURN(std::vector<int> cpus, AllowedCpus(identity.thread));
  window.former_affinities.emplace_back(identity, std::move(cpus));
  return SetAllowedCpus(identity.thread, {vcpu.core()});
}

absl::Status LeaveToLinux(NodeState& state, EnergyWindow& window) {
  SS_RETURN_IF_ERROR(state.engine->StandAside(Mode::kCommit));
  // This finds the engine gone, and announces that no promise is in force.
  state.needs_reconciling = true;
  CatchUp(state);
  for (const auto& [name, vm] : state.records().vms()) {
    for (const VcpuRecord& vcpu : vm.vcpus()) {
      if (!vcpu.has_thread() || vcpu.outside()) continue;
      const absl::Status pinned = PinToItsCore(vcpu, window);
      if (absl::IsNotFound(pinned)) continue;
      SS_RETURN_IF_ERROR(WithContext(VcpuName(name, vcpu.request().id()), pinned));
    }
  }
  return GovernorChange(state.options.state_folder)
      .Make(state.options.engine.cores, window.governor);
}

absl::Status TakeBackFromLinux(NodeState& state, const EnergyWindow& window) {
  for (const auto& [identity, cpus] : window.former_affinities) {
    // The engine will note this as the affinity to leave the thread with.
    if (IsAlive(identity)) SetAllowedCpus(identity.thread, cpus).IgnoreError();
  }
  absl::Status restored = RestoreGovernors(state);
  state.engine->Resume();
  return restored;
}

absl::Status CheckStillInForce(NodeState& state, const EnergyWindow& window) {
  SS_RETURN_IF_ERROR(window.interruption);
  for (const int core : state.options.engine.cores) {
    bool in_force = !window.policy && GovernorOf(core) == window.governor;
    if (window.policy) {
      SS_ASSIGN_OR_RETURN(const CoreReport report, state.engine->Report(core));
      in_force = report.online && report.effective_policy == window.policy->policy;
    }
    if (in_force) continue;
    return absl::AbortedError(absl::StrCat(
        "core ", core,
        " went offline, or had its governor or policy changed, while it was measured"));
  }
  return absl::OkStatus();
}

}  // namespace

absl::StatusOr<std::shared_ptr<EnergyWindow>> OpenWindow(NodeState& state,
                                                         const v1::MeasureEnergyRequest& request) {
  SS_ASSIGN_OR_RETURN(EnergyWindow planned, PlanWindow(state, request));
  auto window = std::make_shared<EnergyWindow>(std::move(planned));
  if (request.dry_run()) return window;
  state.window = window;
  const absl::Status opened =
      window->policy ? TryPolicy(state, *window->policy) : LeaveToLinux(state, *window);
  if (opened.ok()) return window;
  CloseWindow(state, *window).IgnoreError();
  return opened;
}

absl::StatusOr<EnergyWindow::Reading> ReadWindow(NodeState& state, EnergyWindow& window) {
  SS_RETURN_IF_ERROR(CheckStillInForce(state, window));
  EnergyWindow::Reading reading;
  window.meter.Sample();
  reading.time = ReadClock(CLOCK_MONOTONIC);
  SS_RETURN_IF_ERROR(window.meter.trouble());
  for (const auto& package : window.meter.packages()) reading.used_uj.push_back(package.used_uj);
  reading.asleep = TimeInDeepestIdle(state.options.engine.cores);
  for (const auto& [name, vm] : state.records().vms()) {
    for (const VcpuRecord& vcpu : vm.vcpus()) {
      if (!vcpu.has_thread() || !IsAlive(IdentityOf(vcpu.thread()))) continue;
      reading.cpu_times[vcpu.engine_id()] =
          CpuTimeOf(vcpu.thread().thread()).value_or(-absl::InfiniteDuration());
    }
  }
  if (!window.policy) return reading;
  SS_ASSIGN_OR_RETURN(const std::vector<HeldVcpu> vcpus, state.engine->Vcpus());
  for (const HeldVcpu& vcpu : vcpus) {
    reading.broken_promises[vcpu.spec.id] =
        vcpu.late_dispatches + vcpu.lost_slots + vcpu.missed_jobs + vcpu.broken_promises.count;
  }
  return reading;
}

v1::MeasureEnergyResponse DescribeWindow(const NodeState& state, const EnergyWindow& window,
                                         const EnergyWindow::Reading& first,
                                         const EnergyWindow::Reading& last) {
  const absl::Duration elapsed = last.time - first.time;
  const auto share_ppm = [&](absl::Duration time) {
    const absl::Duration whole = elapsed * state.options.engine.cores.size();
    return static_cast<uint32_t>(std::clamp(absl::FDivDuration(time, whole), 0.0, 1.0) * SS_PPM);
  };
  v1::MeasureEnergyResponse response;
  response.set_governor(window.governor);
  for (size_t i = 0; i < last.used_uj.size(); ++i) {
    v1::Energy& energy = *response.add_energy();
    energy.set_source(v1::Energy::SOURCE_RAPL);
    energy.set_zone(window.meter.packages()[i].name);
    energy.set_joules(static_cast<double>(last.used_uj[i] - first.used_uj[i]) / 1e6);
    energy.set_seconds(absl::ToDoubleSeconds(elapsed));
  }
  if (first.asleep && last.asleep) response.set_asleep_ppm(share_ppm(*last.asleep - *first.asleep));

  absl::Duration busy;
  for (const auto& [name, vm] : state.records().vms()) {
    bool ran = false;
    for (const VcpuRecord& vcpu : vm.vcpus()) {
      const VcpuId id = vcpu.engine_id();
      if (!first.cpu_times.contains(id) || !last.cpu_times.contains(id)) continue;
      busy += last.cpu_times.at(id) - first.cpu_times.at(id);
      ran = true;
    }
    if (ran) response.add_vms(name);
  }
  if (busy >= absl::ZeroDuration()) response.set_busy_ppm(share_ppm(busy));

  if (!window.policy) return response;
  uint64_t broken = 0;
  for (const auto& [id, count] : last.broken_promises) {
    // A vCPU that is new or was resized has counted from 0.
    const auto before = first.broken_promises.find(id);
    const bool went_on = before != first.broken_promises.end() && before->second <= count;
    broken += went_on ? count - before->second : count;
  }
  response.set_broken_promises(broken);
  return response;
}

absl::Status CloseWindow(NodeState& state, const EnergyWindow& window) {
  if (state.window.get() != &window) return absl::OkStatus();
  const std::shared_ptr<EnergyWindow> kept = std::exchange(state.window, nullptr);
  state.trial_policy.reset();
  absl::Status status = window.policy ? absl::OkStatus() : TakeBackFromLinux(state, window);
  state.needs_reconciling = true;
  CatchUp(state);
  status.Update(state.engine_trouble);
  if (status.ok()) {
    state.events.Publish({.kind = v1::Event::KIND_POLICY_CHANGED,
                          .message = "the measurement is over, and each core has its own policy"});
  }
  return status;
}

void InterruptWindow(NodeState& state, absl::string_view why) {
  if (!state.window) return;
  state.window->interruption =
      absl::AbortedError(absl::StrCat("the measurement gave way to ", why));
  // The status's problems tell of a failure.
  CloseWindow(state, *state.window).IgnoreError();
}

void InterruptStockLinux(NodeState& state, absl::string_view why) {
  if (state.window && !state.window->policy) InterruptWindow(state, why);
}

absl::Status RestoreGovernors(NodeState& state) {
  absl::Status undone = GovernorChange(state.options.state_folder).Undo();
  state.notes.SetProblem("governors", undone.ok()
                                          ? ""
                                          : absl::StrCat("after a measurement, ", undone.message(),
                                                         ": do that, then restart the agent"));
  return undone;
}

}  // namespace slotshift::agent
