#include "reservation/tables/table_entries.h"

#include <map>
#include <utility>

#include "absl/strings/str_cat.h"
#include "kmod/core/state/types.h"
#include "reservation/errors/status_macros.h"
#include "reservation/tables/table_times.h"
#include "reservation/text/cpu_list.h"
#include "reservation/text/units.h"
#include "reservation/text/words.h"

namespace slotshift {
namespace {

constexpr size_t kLongestDomainName = 255;

class EntryReader {
 public:
  EntryReader(TableLayout& layout, TableTimes times) : layout_(layout), times_(std::move(times)) {
    for (const TableRow& row : layout.entries()) {
      for (const auto& [field, value] : row.values) used_.try_emplace(field, &value);
    }
  }

  absl::StatusOr<TableJobs> Read() && {
    if (Uses(Field::kDomain) && Uses(Field::kPartition)) {
      const TableValue& partition = *used_.at(Field::kPartition);
      layout_.Warn(partition.line, Quoted(partition.title.text) + " is ignored beside the domain");
    }
    for (const TableRow& row : layout_.entries()) {
      v1::TableEntry entry;
      SS_RETURN_IF_ERROR(ReadOwner(row, entry));
      SS_RETURN_IF_ERROR(ReadWindow(row, entry));
      SS_RETURN_IF_ERROR(AddEachPeriod(row, entry));
    }
    jobs_.table.set_cycle_slots(times_.cycle_slots());
    jobs_.table.set_slot_us(times_.slot_us());
    return std::move(jobs_);
  }

 private:
  bool Uses(Field field) const { return used_.contains(field); }

  absl::Status Lacks(const TableRow& row, absl::string_view name) const {
    return layout_.Error(row.line, absl::StrCat("this entry has no ", name,
                                                "; each needs a domain with release, deadline and "
                                                "wcet, or with a start and a duration or end"));
  }

  absl::Status ReadOwner(const TableRow& row, v1::TableEntry& entry) const {
    const TableValue* domain = row.Find(Uses(Field::kDomain) ? Field::kDomain : Field::kPartition);
    if (domain == nullptr) return Lacks(row, "domain");
    if (domain->text.size() > kLongestDomainName || Printable(domain->text) != domain->text) {
      return times_.Bad(*domain,
                        absl::StrCat(Quoted(domain->text), " is not a VM's name; write at most ",
                                     kLongestDomainName, " bytes without control characters"));
    }
    entry.set_domain(domain->text);
    const TableValue* vcpu = row.Find(Field::kVcpu);
    if (vcpu == nullptr) {
      if (!Uses(Field::kVcpu)) return absl::OkStatus();
      return layout_.Error(row.line, "this entry has no vcpu; give every entry one, or none");
    }
    const absl::StatusOr<int64_t> id = ParseInteger(vcpu->text, 0, kHighestCpu);
    if (!id.ok()) return times_.Bad(*vcpu, id.status().message());
    entry.set_vcpu(*id);
    return absl::OkStatus();
  }

  // Deadline, end and duration each say where the window closes, and all that are given must agree.
  absl::Status ReadWindow(const TableRow& row, v1::TableEntry& entry) {
    if (row.Find(Field::kRelease) == nullptr) return Lacks(row, "release or start");
    SS_ASSIGN_OR_RETURN(const uint32_t release, times_.Slots(row, *row.Find(Field::kRelease), 0));
    const TableValue* closing = nullptr;
    uint32_t deadline = 0;
    for (const Field field : {Field::kDeadline, Field::kEnd, Field::kDuration}) {
      const TableValue* value = row.Find(field);
      if (value == nullptr) continue;
      SS_ASSIGN_OR_RETURN(uint32_t end, times_.Slots(row, *value, 1));
      if (field == Field::kDuration) end += release;
      if (closing != nullptr && end != deadline) {
        return times_.Bad(*value, absl::StrCat("ends the window at slot ", end, ", but ",
                                               Printable(closing->title.text), " at ", deadline,
                                               "; keep one, and call the CPU time wcet"));
      }
      if (closing == nullptr) closing = value;
      deadline = end;
    }
    if (closing == nullptr) return Lacks(row, "deadline, end or duration");
    if (deadline <= release || deadline > times_.cycle_slots()) {
      return times_.Bad(
          *closing,
          absl::StrCat(closing->title.field == Field::kDuration ? "ends the window at " : "",
                       deadline, closing->title.field == Field::kDuration ? ", which" : "",
                       " must lie after the release, ", release, ", and within the cycle of ",
                       times_.cycle_slots(), " slots; both count from the cycle's start"));
    }
    entry.set_release_slot(release);
    entry.set_deadline_slot(deadline);
    entry.set_wcet_slots(deadline - release);
    const TableValue* wcet = row.Find(Field::kWcet);
    if (wcet == nullptr) {
      const bool whole_window = row.Find(Field::kEnd) || row.Find(Field::kDuration);
      return whole_window && !Uses(Field::kWcet) ? absl::OkStatus() : Lacks(row, "wcet");
    }
    SS_ASSIGN_OR_RETURN(const uint32_t slots, times_.Slots(row, *wcet, 1));
    entry.set_wcet_slots(slots);
    return absl::OkStatus();
  }

  absl::Status AddEachPeriod(const TableRow& row, v1::TableEntry entry) {
    const uint32_t cycle = times_.cycle_slots();
    uint32_t period = cycle;
    if (const TableValue* given = row.Find(Field::kPeriod)) {
      SS_ASSIGN_OR_RETURN(period, times_.Slots(row, *given, 1));
      if (cycle % period != 0) {
        return times_.Bad(*given, absl::StrCat(period, " does not divide the cycle of ", cycle,
                                               " slots; make the cycle a multiple of it"));
      }
      if (entry.deadline_slot() > period) {
        return times_.Bad(
            *given,
            absl::StrCat(period, " repeats this entry, so its window must end by then, not ", "at ",
                         entry.deadline_slot(),
                         "; if every job is listed already, remove the periods"));
      }
    }
    for (uint32_t start = 0; start < cycle; start += period) {
      if (jobs_.lines.size() == SS_MAX_CYCLE) {
        return layout_.Error(row.line, absl::StrCat("with its periods the table has more than ",
                                                    SS_MAX_CYCLE, " entries"));
      }
      *jobs_.table.add_entries() = entry;
      jobs_.lines.push_back(row.line);
      entry.set_release_slot(entry.release_slot() + period);
      entry.set_deadline_slot(entry.deadline_slot() + period);
    }
    return absl::OkStatus();
  }

  TableLayout& layout_;
  TableTimes times_;
  // The first value of each field that any row has.
  std::map<Field, const TableValue*> used_;
  TableJobs jobs_;
};

}  // namespace

absl::StatusOr<TableJobs> ReadEntries(const TableOptions& options, TableLayout& layout) {
  SS_ASSIGN_OR_RETURN(TableTimes times, TableTimes::Of(options, layout));
  return EntryReader(layout, std::move(times)).Read();
}

}  // namespace slotshift
