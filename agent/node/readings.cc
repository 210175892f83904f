#include "agent/node/readings.h"

#include <string>
#include <utility>

#include "agent/events/timestamps.h"
#include "agent/io/io_review.h"
#include "agent/node/broken_promises.h"
#include "agent/node/intruders.h"
#include "agent/view/vms.h"
#include "reservation/errors/status_macros.h"

namespace slotshift::agent {
namespace {

constexpr uint32_t kDefaultForecastSlots = 100;

void AddEnergy(NodeState& state, v1::GetStatusResponse& status) {
  const auto add = [&](v1::Energy::Source source, const std::string& zone, double joules,
                       absl::Duration elapsed) {
    v1::Energy& energy = *status.add_energy();
    energy.set_source(source);
    energy.set_zone(zone);
    energy.set_joules(joules);
    energy.set_seconds(absl::ToDoubleSeconds(elapsed));
  };
  state.rapl.Sample();
  for (const RaplMeter::Package& package : state.rapl.packages()) {
    add(v1::Energy::SOURCE_RAPL, package.name, static_cast<double>(package.used_uj) / 1e6,
        ReadClock(CLOCK_MONOTONIC) - state.start_monotonic);
  }
  if (status.energy().empty()) {
    add(v1::Energy::SOURCE_MODELLED, "managed-cores", state.modelled.joules(),
        state.modelled.covered());
  }
}

}  // namespace

absl::StatusOr<CoreReports> ReadCores(NodeState& state, const std::vector<int>& cores) {
  CoreReports reports;
  for (const int core : cores) {
    SS_ASSIGN_OR_RETURN(reports[core], state.engine->Report(core));
  }
  return reports;
}

void SampleEnergy(NodeState& state) {
  state.rapl.Sample();
  if (!state.rapl.packages().empty()) return;
  const auto reports = ReadCores(state, state.options.engine.cores);
  if (reports.ok()) state.modelled.Sample(*reports, ReadClock(CLOCK_MONOTONIC));
}

absl::StatusOr<v1::GetStatusResponse> ReadStatus(NodeState& state) {
  SS_ASSIGN_OR_RETURN(const CoreReports reports, ReadCores(state, state.options.engine.cores));
  state.modelled.Sample(reports, ReadClock(CLOCK_MONOTONIC));

  v1::GetStatusResponse status = DescribeStatus(state.snapshot(), reports);
  SS_RETURN_IF_ERROR(AddIntruders(state, status));
  *status.mutable_start_time() = ToTimestamp(state.start_time);
  AddEnergy(state, status);
  return status;
}

absl::StatusOr<v1::ListResponse> ReadVms(NodeState& state, const v1::ListRequest& request) {
  std::vector<HeldVcpu> counted;
  if (state.enforces) {
    SS_ASSIGN_OR_RETURN(counted, state.engine->Vcpus());
    NoteBrokenPromises(state, counted);
  }
  v1::ListResponse list = DescribeVms(state.snapshot(), request, counted);
  SS_RETURN_IF_ERROR(AddIoUsage(state, state.snapshot(), list));
  return list;
}

absl::StatusOr<Schedule> ReadSchedule(NodeState& state, const v1::GetScheduleRequest& request) {
  // Before the forecast, which must not begin earlier than the answer's now_slot.
  const Snapshot node = state.snapshot();
  SS_RETURN_IF_ERROR(node.CheckManaged(request.core()));
  if (request.forecast_slots() > SS_MAX_CYCLE) {
    return absl::InvalidArgumentError(absl::StrCat("forecast_slots may be at most ", SS_MAX_CYCLE));
  }
  const auto core = static_cast<int>(request.core());
  const uint32_t slots =
      request.forecast_slots() != 0 ? request.forecast_slots() : kDefaultForecastSlots;
  SS_ASSIGN_OR_RETURN(Plan plan, state.engine->Forecast(core, slots));
  SS_ASSIGN_OR_RETURN(std::vector<Span> history, state.engine->History(core));
  return GatherSchedule(node, core, std::move(plan), std::move(history));
}

}  // namespace slotshift::agent
