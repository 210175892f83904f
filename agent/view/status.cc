#include "agent/view/status.h"

#include "absl/strings/str_cat.h"
#include "agent/model/policy_records.h"
#include "agent/model/vm_records.h"
#include "agent/view/broken_promises.h"
#include "agent/view/costs.h"
#include "agent/view/histograms.h"
#include "reservation/energy/policies.h"
#include "reservation/text/words.h"

namespace slotshift::agent {
namespace {

v1::EngineInfo DescribeEngine(const Snapshot& node) {
  const EngineInfo& info = node.engine;
  v1::EngineInfo engine;
  engine.set_name(info.name);
  engine.set_enforces(info.enforces);
  engine.mutable_notes()->Assign(info.notes.begin(), info.notes.end());
  if (info.enforces && node.options.allows_unfit_host) {
    engine.set_allows_unfit_host(true);
    engine.add_notes("allow-unfit-host is on, for a trial: it admits what this host may not keep.");
  }
  engine.set_slot_us(absl::ToInt64Microseconds(info.grid.slot));
  engine.set_margin_us(absl::ToInt64Microseconds(node.margin()));
  engine.set_cap_ppm(node.options.engine.cap_ppm);
  engine.set_aligned_to_tai(node.options.engine.align_to_tai);
  engine.set_slots_uncounted(info.enforces && !info.counts_slots);
  engine.set_exact_terms(info.exact_terms);
  engine.set_moves_vcpus(node.MovesVcpus());
  if (info.costs) *engine.mutable_costs() = DescribeCosts(*info.costs);
  return engine;
}

std::map<int, v1::CoreCapacity> CapacityByCore(const Snapshot& node) {
  std::map<int, v1::CoreCapacity> cores;
  for (const auto& [core, load] : node.holdings.loads()) {
    v1::CoreCapacity& capacity = cores[core];
    capacity.set_core(core);
    capacity.set_online(load.online());
    capacity.set_cycle_slots(load.cycle_slots());
    capacity.set_reserved_ppm(load.ReservedPpm());
    capacity.set_free_ppm(node.MayPromise(core) && !node.IsDrained(core) ? load.FreePpm() : 0);
    capacity.set_drained(node.IsDrained(core));
    capacity.set_unfit(node.IsUnfit(core));
    capacity.set_table_ppm(SharePpm(load.table().slots, load.cycle_slots()));
    capacity.set_reserved_vcpus(load.reserved_vcpus());
    capacity.set_best_effort_vcpus(load.best_effort_vcpus());
    if (const auto numa_node = node.NumaNodeOf(core)) capacity.set_numa_node(*numa_node);
  }
  for (const auto& [id, record] : node.records.jobs()) {
    const auto core = cores.find(static_cast<int>(record.job().core()));
    if (core != cores.end()) core->second.set_pending_jobs(core->second.pending_jobs() + 1);
  }
  return cores;
}

v1::Histogram DescribeHistogram(const std::string& name, const Histogram& histogram) {
  v1::Histogram result;
  result.set_name(name);
  result.set_count(histogram.count);
  CopyHistogram(histogram, result);
  return result;
}

v1::CoreStatus::RaiseSource DescribeSource(RaiseTime::Source source) {
  switch (source) {
    case RaiseTime::Source::kDeclared:
      return v1::CoreStatus::RAISE_SOURCE_DECLARED;
    case RaiseTime::Source::kMeasured:
      return v1::CoreStatus::RAISE_SOURCE_MEASURED;
    case RaiseTime::Source::kConfigured:
      return v1::CoreStatus::RAISE_SOURCE_CONFIGURED;
    case RaiseTime::Source::kAssumed:
    case RaiseTime::Source::kUnknown:
      break;
  }
  return v1::CoreStatus::RAISE_SOURCE_UNSPECIFIED;
}

v1::CoreStatus DescribeCore(const v1::CoreCapacity& capacity, const CoreReport& report,
                            absl::Duration slot) {
  v1::CoreStatus core;
  *core.mutable_capacity() = capacity;
  *core.mutable_policy() = ToApi(report.policy);
  core.set_effective_policy(PolicyToApi(report.effective_policy));
  core.set_frequency_obstacle(report.frequency_obstacle);
  for (const auto& [khz, time] : report.time_at_khz) {
    v1::FrequencyTime& frequency = *core.add_frequencies();
    frequency.set_frequency_khz(khz);
    frequency.set_time_us(absl::ToInt64Microseconds(time));
  }
  core.set_raise_us(absl::ToInt64Microseconds(report.raise.time));
  core.set_raise_source(DescribeSource(report.raise.source));
  core.set_charged_by_counters(report.charged_by_counters);
  core.set_sleeps(report.sleeps);
  core.set_asleep_us(absl::ToInt64Microseconds(report.time_asleep));
  core.set_late_slots(report.late_slots);
  core.set_missed_jobs(report.missed_jobs);
  const absl::Duration cycle = slot * capacity.cycle_slots();
  core.set_phase_error_ns(absl::ToInt64Nanoseconds(
      report.phase_error - absl::Floor(report.phase_error + cycle / 2, cycle)));
  for (const auto& [name, histogram] : report.overheads) {
    *core.add_overheads() = DescribeHistogram(name, histogram);
  }
  return core;
}

void AddProblems(const Snapshot& node, v1::GetStatusResponse& status) {
  for (const Flaw& flaw : node.notes.flaws) {
    status.add_problems(absl::StrCat(flaw.cause,
                                     node.options.allows_unfit_host
                                         ? ", so what allow-unfit-host admits there may not hold; "
                                         : ", so no new promise is made there; ",
                                     flaw.fix));
  }
  for (const v1::CoreStatus& core : status.cores()) {
    const std::string name = absl::StrCat("core ", core.capacity().core());
    if (!core.capacity().online()) {
      status.add_problems(name + " is offline");
    } else if (core.effective_policy() != core.policy().policy()) {
      status.add_problems(absl::StrCat(name, " cannot follow its energy policy",
                                       core.frequency_obstacle().empty() ? "" : ": ",
                                       core.frequency_obstacle()));
    }
  }
  for (const auto& [core, record] : node.records.cores()) {
    if (record.table().entries().empty() || node.holdings.loads().contains(core)) continue;
    status.add_problems(absl::StrCat(
        "core ", core,
        " has a stored table, but is not managed; add it to cores, and remove the table there"));
  }
  for (const auto& [id, notes] : node.notes.broken_promises) {
    const auto [vm, vcpu] = node.records.FindByEngineId(id);
    if (vm == nullptr || !notes.latest.ongoing()) continue;
    status.add_problems(BrokenPromiseProblem(VcpuName(vm->name(), vcpu->request().id()),
                                             vcpu->core(), notes.latest));
  }
  for (const auto& [source, problem] : node.notes.problems) status.add_problems(problem);
  for (const auto& [name, why] : node.notes.unreserved) {
    status.add_problems(absl::StrCat("domain ", Quoted(name), ": ", why));
    status.add_unreserved_vms(IsUtf8(name) ? name : Printable(name));
  }
  for (const auto& [name, problem] : node.notes.unmet) status.add_problems(problem);
  for (const auto& [name, notes] : node.notes.vms) {
    if (!notes.problem.empty())
      status.add_problems(absl::StrCat(Quoted(name), ": ", notes.problem));
  }
}

}  // namespace

v1::GetCapacityResponse DescribeCapacity(const Snapshot& node) {
  v1::GetCapacityResponse response;
  response.set_node(node.options.name);
  *response.mutable_engine() = DescribeEngine(node);
  for (const auto& [core, capacity] : CapacityByCore(node)) {
    *response.add_cores() = capacity;
    response.set_reserved_ppm(response.reserved_ppm() + capacity.reserved_ppm());
    response.set_free_ppm(response.free_ppm() + capacity.free_ppm());
  }
  return response;
}

v1::GetStatusResponse DescribeStatus(const Snapshot& node, const CoreReports& reports) {
  v1::GetStatusResponse status;
  status.set_node(node.options.name);
  status.set_version(SLOTSHIFT_VERSION);
  *status.mutable_engine() = DescribeEngine(node);
  status.set_now_slot(node.now_slot);
  status.set_vms(node.records.vms().size());
  status.set_vcpus(node.records.vcpu_count());
  for (const auto& [core, capacity] : CapacityByCore(node)) {
    v1::CoreStatus& described = *status.add_cores() =
        DescribeCore(capacity, reports.at(core), node.grid().slot);
    const auto costs = node.engine.core_costs.find(core);
    if (costs != node.engine.core_costs.end())
      *described.mutable_costs() = DescribeCosts(costs->second);
  }
  AddProblems(node, status);
  for (const std::string& risk : RisksAtPresentCosts(node)) status.add_problems(risk);
  return status;
}

void AddSpeeds(const CoreSpeeds& speeds, v1::GetStatusResponse& status) {
  for (v1::CoreStatus& core : *status.mutable_cores()) {
    const auto speed = speeds.find(static_cast<int>(core.capacity().core()));
    if (speed == speeds.end()) continue;
    core.set_full_speed_khz(speed->second.full_khz);
    core.set_allowed_khz(speed->second.allowed_khz);
  }
}

void AddDetours(const std::vector<Detour>& detours, v1::GetStatusResponse& status) {
  for (const Detour& detour : detours) {
    status.add_problems(absl::StrCat(detour.cause, ", and no promise covers that; ", detour.fix));
  }
}

v1::SetPolicyResponse DescribeCores(const Snapshot& node, const CoreReports& reports) {
  const std::map<int, v1::CoreCapacity> capacities = CapacityByCore(node);
  v1::SetPolicyResponse response;
  for (const auto& [core, report] : reports) {
    *response.add_cores() = DescribeCore(capacities.at(core), report, node.grid().slot);
  }
  return response;
}

}  // namespace slotshift::agent
