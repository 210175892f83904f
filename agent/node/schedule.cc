#include "agent/node/schedule.h"

#include <map>
#include <vector>

#include "agent/events/timestamps.h"
#include "agent/node/vm_records.h"
#include "reservation/errors/status_macros.h"

namespace slotshift::agent {
namespace {

constexpr uint32_t kDefaultForecastSlots = 100;

v1::Span::Action ActionOf(ss_action action) {
  switch (action) {
    case SS_RUN:
      return v1::Span::ACTION_RUN;
    case SS_IDLE:
      return v1::Span::ACTION_IDLE;
    case SS_SLEEP:
      return v1::Span::ACTION_SLEEP;
  }
  return v1::Span::ACTION_UNSPECIFIED;
}

v1::Span DescribeSpan(const Ledger& ledger,
                      const std::map<uint64_t, const v1::TableEntry*>& entries_by_key,
                      const Span& span) {
  v1::Span result;
  result.set_start_slot(span.start_slot);
  result.set_end_slot(span.end_slot);
  result.set_action(ActionOf(span.action));
  result.set_frequency_khz(span.khz);
  if (span.action != SS_RUN) return result;
  result.set_job_id(span.job);
  result.set_absent(span.table_key != 0 && span.vcpu == 0);
  if (const auto [vm, vcpu] = ledger.FindByEngineId(span.vcpu); vm != nullptr) {
    result.set_vm(vm->name());
    result.set_vcpu(vcpu->request().id());
  } else if (const auto entry = entries_by_key.find(span.table_key);
             entry != entries_by_key.end()) {
    result.set_vm(entry->second->domain());
    result.set_vcpu(entry->second->vcpu());
  }
  return result;
}

}  // namespace

absl::StatusOr<v1::GetScheduleResponse> DescribeSchedule(NodeState& state,
                                                         const v1::GetScheduleRequest& request) {
  SS_RETURN_IF_ERROR(state.CheckManaged(request.core()));
  if (request.forecast_slots() > SS_MAX_CYCLE) {
    return absl::InvalidArgumentError(absl::StrCat("forecast_slots may be at most ", SS_MAX_CYCLE));
  }
  const auto core = static_cast<int>(request.core());
  v1::GetScheduleResponse response;
  response.set_core(core);
  response.set_slot_us(absl::ToInt64Microseconds(state.grid().slot));
  response.set_now_slot(state.grid().Now());
  *response.mutable_now_time() = ToTimestamp(state.grid().WallTimeOf(response.now_slot()));
  *response.mutable_table() = state.ledger.Core(core).table();
  if (response.table().cycle_slots() == 0)
    response.mutable_table()->set_cycle_slots(SS_DEFAULT_CYCLE);

  std::map<uint64_t, const v1::TableEntry*> entries_by_key;
  for (const v1::TableEntry& entry : response.table().entries()) {
    entries_by_key.emplace(TableKey(entry.domain(), entry.vcpu()), &entry);
  }
  const uint32_t slots =
      request.forecast_slots() != 0 ? request.forecast_slots() : kDefaultForecastSlots;
  SS_ASSIGN_OR_RETURN(const Plan plan, state.engine->Forecast(core, slots));
  SS_ASSIGN_OR_RETURN(const std::vector<Span> history, state.engine->History(core));
  for (const ss_interval& interval : plan.intervals) {
    v1::Interval& added = *response.add_intervals();
    added.set_start_slot(interval.start);
    added.set_end_slot(interval.end);
    added.set_spare_slots(interval.spare);
  }
  for (const Span& span : plan.spans) {
    *response.add_forecast() = DescribeSpan(state.ledger, entries_by_key, span);
  }
  for (const Span& span : history) {
    *response.add_history() = DescribeSpan(state.ledger, entries_by_key, span);
  }
  return response;
}

}  // namespace slotshift::agent
