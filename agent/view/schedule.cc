#include "agent/view/schedule.h"

#include <map>

#include "agent/events/timestamps.h"
#include "agent/model/vm_records.h"

namespace slotshift::agent {
namespace {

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

v1::Span DescribeSpan(const Records& records,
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
  if (const auto [vm, vcpu] = records.FindByEngineId(span.vcpu); vm != nullptr) {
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

v1::GetScheduleResponse DescribeSchedule(const Snapshot& node, int core, const Plan& plan,
                                         const std::vector<Span>& history) {
  v1::GetScheduleResponse response;
  response.set_core(core);
  response.set_slot_us(absl::ToInt64Microseconds(node.grid().slot));
  response.set_now_slot(node.now_slot);
  *response.mutable_now_time() = ToTimestamp(node.grid().WallTimeOf(response.now_slot()));
  *response.mutable_table() = node.records.Core(core).table();
  if (response.table().cycle_slots() == 0)
    response.mutable_table()->set_cycle_slots(SS_DEFAULT_CYCLE);

  std::map<uint64_t, const v1::TableEntry*> entries_by_key;
  for (const v1::TableEntry& entry : response.table().entries()) {
    entries_by_key.emplace(TableKey(entry.domain(), entry.vcpu()), &entry);
  }
  for (const ss_interval& interval : plan.intervals) {
    v1::Interval& added = *response.add_intervals();
    added.set_start_slot(interval.start);
    added.set_end_slot(interval.end);
    added.set_spare_slots(interval.spare);
  }
  for (const Span& span : plan.spans) {
    *response.add_forecast() = DescribeSpan(node.records, entries_by_key, span);
  }
  for (const Span& span : history) {
    *response.add_history() = DescribeSpan(node.records, entries_by_key, span);
  }
  return response;
}

}  // namespace slotshift::agent
