#include "agent/node/status.h"

#include <algorithm>

#include "agent/energy/modelled_energy.h"
#include "agent/events/timestamps.h"
#include "agent/node/histograms.h"
#include "agent/node/policies.h"
#include "reservation/errors/status_macros.h"
#include "reservation/text/words.h"

namespace slotshift::agent {
namespace {

v1::EngineInfo DescribeEngine(const NodeState& state) {
  const EngineInfo& info = state.engine->Info();
  v1::EngineInfo engine;
  engine.set_name(info.name);
  engine.set_enforces(info.enforces);
  engine.mutable_notes()->Assign(info.notes.begin(), info.notes.end());
  engine.set_slot_us(absl::ToInt64Microseconds(info.grid.slot));
  engine.set_margin_us(absl::ToInt64Microseconds(state.options.engine.margin));
  engine.set_cap_ppm(state.options.engine.cap_ppm);
  engine.set_aligned_to_tai(state.options.engine.align_to_tai);
  engine.set_slots_uncounted(info.enforces && !info.counts_slots);
  return engine;
}

std::map<int, v1::CoreCapacity> CapacityByCore(const NodeState& state) {
  std::map<int, v1::CoreCapacity> cores;
  for (const auto& [core, load] : state.enforcer.loads()) {
    v1::CoreCapacity& capacity = cores[core];
    capacity.set_core(core);
    capacity.set_online(load.online());
    capacity.set_cycle_slots(load.cycle_slots());
    capacity.set_reserved_ppm(load.ReservedPpm());
    capacity.set_free_ppm(load.FreePpm());
    capacity.set_table_ppm(load.SharePpm(load.table().slots));
    capacity.set_reserved_vcpus(load.reserved_vcpus());
    capacity.set_best_effort_vcpus(load.best_effort_vcpus());
  }
  for (const auto& [id, record] : state.ledger.jobs()) {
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

v1::CoreStatus DescribeCore(const v1::CoreCapacity& capacity, const CoreReport& report) {
  v1::CoreStatus core;
  *core.mutable_capacity() = capacity;
  *core.mutable_policy() = ToApi(report.policy);
  core.set_effective_policy(ToApi(report.effective_policy));
  core.set_frequency_obstacle(report.frequency_obstacle);
  for (const auto& [khz, time] : report.time_at_khz) {
    v1::FrequencyTime& frequency = *core.add_frequencies();
    frequency.set_frequency_khz(khz);
    frequency.set_time_us(absl::ToInt64Microseconds(time));
  }
  core.set_sleeps(report.sleeps);
  core.set_asleep_us(absl::ToInt64Microseconds(report.time_asleep));
  core.set_late_slots(report.late_slots);
  core.set_missed_jobs(report.missed_jobs);
  core.set_phase_error_ns(absl::ToInt64Nanoseconds(report.phase_error));
  for (const auto& [name, histogram] : report.overheads) {
    *core.add_overheads() = DescribeHistogram(name, histogram);
  }
  return core;
}

void AddEnergy(NodeState& state, absl::Duration elapsed, v1::GetStatusResponse& status) {
  const auto add = [&](v1::Energy::Source source, const std::string& zone, double joules) {
    v1::Energy& energy = *status.add_energy();
    energy.set_source(source);
    energy.set_zone(zone);
    energy.set_joules(joules);
    energy.set_seconds(absl::ToDoubleSeconds(elapsed));
  };
  state.rapl.Sample();
  for (const RaplMeter::Package& package : state.rapl.packages()) {
    add(v1::Energy::SOURCE_RAPL, package.name, static_cast<double>(package.used_uj) / 1e6);
  }
  if (status.energy().empty())
    add(v1::Energy::SOURCE_MODELLED, "managed-cores", state.modelled_joules);
}

void AddProblems(const NodeState& state, v1::GetStatusResponse& status) {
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
  for (const auto& [core, record] : state.ledger.cores()) {
    if (record.table().entries().empty() || state.enforcer.loads().contains(core)) continue;
    status.add_problems(absl::StrCat(
        "core ", core,
        " has a stored table, but is not managed; add it to cores, and remove the table there"));
  }
  for (const auto& [source, problem] : state.problems) status.add_problems(problem);
  for (const auto& [name, problem] : state.unmet) status.add_problems(problem);
  for (const auto& [name, notes] : state.notes) {
    if (!notes.drift.empty()) status.add_problems(absl::StrCat(Quoted(name), ": ", notes.drift));
  }
}

}  // namespace

v1::GetCapacityResponse DescribeCapacity(const NodeState& state) {
  v1::GetCapacityResponse response;
  response.set_node(state.options.name);
  *response.mutable_engine() = DescribeEngine(state);
  for (const auto& [core, capacity] : CapacityByCore(state)) {
    *response.add_cores() = capacity;
    response.set_reserved_ppm(response.reserved_ppm() + capacity.reserved_ppm());
    response.set_free_ppm(response.free_ppm() + capacity.free_ppm());
  }
  return response;
}

absl::StatusOr<v1::GetStatusResponse> DescribeStatus(NodeState& state) {
  v1::GetStatusResponse status;
  status.set_node(state.options.name);
  status.set_version(SLOTSHIFT_VERSION);
  *status.mutable_engine() = DescribeEngine(state);
  *status.mutable_start_time() = ToTimestamp(state.start_time);
  status.set_now_slot(state.grid().Now());
  status.set_vms(state.ledger.vms().size());
  status.set_vcpus(state.ledger.vcpu_count());

  const absl::Duration elapsed = ReadClock(CLOCK_MONOTONIC) - state.start_monotonic;
  double modelled_joules = 0;
  for (const auto& [core, capacity] : CapacityByCore(state)) {
    SS_ASSIGN_OR_RETURN(const CoreReport report, state.engine->Report(core));
    *status.add_cores() = DescribeCore(capacity, report);
    modelled_joules += ModelledJoules(state.reports_at_start.at(core), report, elapsed);
  }
  // Engines count a sleep when it ends, so the model may take a little back; a counter must not.
  state.modelled_joules = std::max(state.modelled_joules, modelled_joules);
  AddEnergy(state, elapsed, status);
  AddProblems(state, status);
  return status;
}

absl::StatusOr<v1::SetPolicyResponse> DescribeCores(NodeState& state,
                                                    const std::vector<int>& cores) {
  const std::map<int, v1::CoreCapacity> capacities = CapacityByCore(state);
  v1::SetPolicyResponse response;
  for (const int core : cores) {
    SS_ASSIGN_OR_RETURN(const CoreReport report, state.engine->Report(core));
    *response.add_cores() = DescribeCore(capacities.at(core), report);
  }
  return response;
}

}  // namespace slotshift::agent
