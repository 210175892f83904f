#include "agent/view/schedule.h"

#include <algorithm>
#include <map>
#include <span>

#include "absl/strings/str_cat.h"
#include "agent/events/timestamps.h"
#include "reservation/text/units.h"

namespace slotshift::agent {
namespace {

// Each span of a forecast repeats its VM's name. With this many bytes of those, it is cut short.
constexpr size_t kMostNameBytes = 12 << 20;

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

v1::Span DescribeSpan(const Schedule& schedule, const Span& span) {
  v1::Span result;
  result.set_start_slot(span.start_slot);
  result.set_end_slot(span.end_slot);
  result.set_action(ActionOf(span.action));
  result.set_frequency_khz(span.khz);
  if (span.action != SS_RUN) return result;
  result.set_job_id(span.job);
  result.set_absent(span.table_key != 0 && span.vcpu == 0);
  const auto name_from = [&](const auto& names, uint64_t id) {
    const auto name = names.find(id);
    if (name == names.end()) return false;
    result.set_vm(name->second.first);
    result.set_vcpu(name->second.second);
    return true;
  };
  if (!name_from(schedule.names, span.vcpu))
    name_from(schedule.load.table().names_by_key, span.table_key);
  return result;
}

// Empty if the stored table is the one that the engine runs.
std::string TableProblem(const Snapshot& node, int core) {
  if (node.records.TableMark(core) == node.holdings.load(core).table().spec.mark) return "";
  const absl::Duration slot = absl::Microseconds(node.records.Core(core).table().slot_us());
  return slot != absl::ZeroDuration() && slot != node.grid().slot
             ? absl::StrCat(
                   "the table that was loaded is not in force, because it is for slots of ",
                   FormatTimeSpan(slot), "; load it again")
             : "the table that was loaded last is not in force; the node's status says why";
}

}  // namespace

Schedule GatherSchedule(const Snapshot& node, int core, Plan plan, std::vector<Span> history) {
  Schedule schedule = {{}, node.holdings.load(core), std::move(plan), std::move(history)};
  v1::GetScheduleResponse& response = schedule.response;
  response.set_core(core);
  response.set_slot_us(absl::ToInt64Microseconds(node.grid().slot));
  response.set_now_slot(node.now_slot);
  *response.mutable_now_time() = ToTimestamp(node.grid().WallTimeOf(response.now_slot()));
  response.set_table_problem(TableProblem(node, core));
  for (const std::vector<Span>* spans : {&schedule.plan.spans, &schedule.history}) {
    for (const Span& span : *spans) {
      const auto [vm, vcpu] = node.records.FindByEngineId(span.vcpu);
      if (vm != nullptr) schedule.names.try_emplace(span.vcpu, vm->name(), vcpu->request().id());
    }
  }
  return schedule;
}

v1::GetScheduleResponse DescribeSchedule(const Schedule& schedule,
                                         const v1::GetScheduleRequest& request) {
  v1::GetScheduleResponse response = schedule.response;
  const auto page_of = [&](size_t items) {
    if (request.page_size() == 0 || items <= request.page_size()) return items;
    response.set_truncated(true);
    return size_t{request.page_size()};
  };

  const CoreTable& table = schedule.load.table();
  response.mutable_table()->set_cycle_slots(table.spec.cycle_slots);
  std::span<const TableSpec::Entry> entries;
  if (response.table_problem().empty() && table.spec.mark != 0) {
    entries = table.spec.entries;
    response.mutable_table()->set_slot_us(response.slot_us());
  }
  response.set_entry_count(entries.size());
  entries = entries.subspan(std::min(request.first_entry(), response.entry_count()));
  size_t name_bytes = 0;
  for (const TableSpec::Entry& entry : entries.first(page_of(entries.size()))) {
    v1::TableEntry& added = *response.mutable_table()->add_entries();
    const auto& [vm, vcpu] = table.names_by_key.at(entry.key);
    added.set_domain(vm);
    added.set_vcpu(vcpu);
    added.set_release_slot(entry.release_slot);
    added.set_deadline_slot(entry.deadline_slot);
    added.set_wcet_slots(entry.wcet_slots);
  }

  const Plan& plan = schedule.plan;
  for (const ss_interval& interval :
       std::span(plan.intervals).first(page_of(plan.intervals.size()))) {
    v1::Interval& added = *response.add_intervals();
    added.set_start_slot(interval.start);
    added.set_end_slot(interval.end);
    added.set_spare_slots(interval.spare);
  }
  for (const Span& span : std::span(plan.spans).first(page_of(plan.spans.size()))) {
    if (name_bytes > kMostNameBytes) {
      response.set_truncated(true);
      break;
    }
    name_bytes += (*response.add_forecast() = DescribeSpan(schedule, span)).vm().size();
  }
  for (const Span& span : std::span(schedule.history).last(page_of(schedule.history.size()))) {
    *response.add_history() = DescribeSpan(schedule, span);
  }
  return response;
}

}  // namespace slotshift::agent
