// slotctl table: shows a core's schedule, or checks, loads or clears its offline table.
#include <optional>

#include "absl/strings/str_cat.h"
#include "orchestrator-client/client.h"
#include "orchestrator-client/slotctl/answers.h"
#include "orchestrator-client/slotctl/json.h"
#include "orchestrator-client/slotctl/requests.h"
#include "orchestrator-client/slotctl/schedule_text.h"
#include "orchestrator-client/slotctl/text.h"
#include "report/timeline.h"
#include "reservation/errors/status_macros.h"
#include "reservation/tables/breathing_room.h"
#include "reservation/tables/shortening.h"
#include "reservation/tables/table_file.h"
#include "reservation/text/cpu_list.h"
#include "reservation/text/units.h"
#include "reservation/text/words.h"

namespace slotshift::client {
namespace {

constexpr int kUsualSlotsShown = 60;
constexpr char kUsualCap[] = "95%";
constexpr char kShortenAdvice[] = "--shorten shortens each window by the least that fits";

absl::Status ShowTables(const Invocation& call, const Client& agent,
                        const std::vector<int>& cores) {
  SS_ASSIGN_OR_RETURN(const int64_t slots,
                      call.Integer("--slots", 1, SS_MAX_CYCLE, kUsualSlotsShown));
  SS_ASSIGN_OR_RETURN(const v1::ListResponse held, agent.List());
  Json schedules = Json::Array();
  for (const int core : cores) {
    v1::GetScheduleRequest request;
    request.set_core(core);
    request.set_forecast_slots(slots);
    SS_ASSIGN_OR_RETURN(const v1::GetScheduleResponse schedule, agent.GetSchedule(request));
    if (call.json()) {
      schedules.Add(Json::From(schedule));
    } else {
      PrintSchedule(schedule, held);
      Say("");
    }
  }
  if (call.json()) {
    Json::Object().Set("cores", schedules).Print();
  } else {
    Say(absl::StrCat(report::kTimelineTextKey, report::kTrickleKey));
  }
  return absl::OkStatus();
}

absl::StatusOr<v1::Table> TableFrom(const Invocation& call, const std::string& option,
                                    std::optional<absl::Duration> slot, std::optional<int> core,
                                    uint32_t cap_ppm) {
  SS_ASSIGN_OR_RETURN(const CoreTiming timing, TimingFrom(call));
  TableOptions options = {.slot = slot,
                          .encoding = call.Text("--encoding"),
                          .processor = call.Text("--processor"),
                          .plan = call.Text("--plan"),
                          .core = core};
  if (call.Has("--slot")) options.slot = timing.slot;
  if (call.Has("--cycle")) options.cycle_slots = timing.cycle_slots;
  SS_ASSIGN_OR_RETURN(TableFile file, ReadTableFile(call.Text(option), options));
  WarnOfAll(file.warnings);
  if (call.Has("--shorten")) {
    const uint32_t own_us = file.table.slot_us();
    const uint64_t taken = ShortenToFit(
        file.table, cap_ppm, own_us == 0 ? slot.value_or(timing.slot) : absl::Microseconds(own_us));
    if (taken != 0) Warn("its windows are shortened by " + Counted(taken, "slot") + " in all");
  }
  return std::move(file.table);
}

absl::Status CheckCap(const Invocation& call, const v1::Table& table, uint32_t cap_ppm) {
  uint64_t slots = 0;
  for (const v1::TableEntry& entry : table.entries()) slots += entry.wcet_slots();
  if (slots * kWholeCorePpm <= uint64_t{cap_ppm} * table.cycle_slots()) return absl::OkStatus();
  return absl::FailedPreconditionError(absl::StrCat(
      "the table has ", TableSummary(table), ", and at most ", FormatUtilization(cap_ppm),
      " may be promised; ", call.Has("--shorten") ? "remove some windows" : kShortenAdvice,
      ", or give --cap if the agent's cap is higher"));
}

std::optional<std::string> LackOfBreathingRoom(const v1::Table& table, absl::Duration usual_slot) {
  std::vector<ss_table_entry> jobs;
  for (const v1::TableEntry& entry : table.entries()) {
    jobs.push_back({entry.release_slot(), entry.deadline_slot(), entry.wcet_slots(), 0});
  }
  return FindLackOfBreathingRoom(
      table.cycle_slots(), std::move(jobs),
      table.slot_us() == 0 ? usual_slot : absl::Microseconds(table.slot_us()));
}

absl::Status CheckTable(const Invocation& call) {
  SS_ASSIGN_OR_RETURN(const std::vector<int> cores, CoresFrom(call));
  const auto core = cores.size() == 1 ? std::optional(cores.front()) : std::nullopt;
  const absl::StatusOr<uint32_t> cap_ppm =
      ParseUtilization(call.Has("--cap") ? call.Text("--cap") : kUsualCap);
  SS_RETURN_IF_ERROR(WithContext("--cap", cap_ppm.status()));
  SS_ASSIGN_OR_RETURN(const v1::Table table,
                      TableFrom(call, "--check", std::nullopt, core, *cap_ppm));
  SS_RETURN_IF_ERROR(CheckCap(call, table, *cap_ppm));
  SS_ASSIGN_OR_RETURN(const CoreTiming timing, TimingFrom(call));
  if (const auto lack = LackOfBreathingRoom(table, timing.slot)) {
    return absl::FailedPreconditionError(*lack + "; " + kShortenAdvice);
  }
  if (call.json()) {
    Json::From(table).Print();
  } else {
    Say("The table is feasible: " + TableSummary(table) + ".");
    PrintEntries(table);
  }
  return absl::OkStatus();
}

absl::Status ReplaceTable(const Invocation& call, const Client& agent, int core,
                          const v1::GetCapacityResponse& node) {
  v1::LoadTableRequest request;
  request.set_core(core);
  request.set_dry_run(call.Has("--dry-run"));
  v1::Table& table = *request.mutable_table();
  if (call.Has("--load")) {
    SS_ASSIGN_OR_RETURN(table,
                        TableFrom(call, "--load", absl::Microseconds(node.engine().slot_us()), core,
                                  node.engine().cap_ppm()));
  }
  SS_ASSIGN_OR_RETURN(const v1::LoadTableResponse answer, agent.LoadTable(request));
  if (call.json()) {
    Json::From(answer).Print();
  } else if (answer.has_loaded()) {
    const std::string what = call.Has("--load") ? TableSummary(table) : "no table";
    if (request.dry_run()) {
      Say(absl::StrCat("Core ", core, " could run ", what, "; nothing was changed."));
    } else if (answer.loaded().has_start_time()) {
      Say(absl::StrCat("From ", ClockText(answer.loaded().start_time()), " core ", core, " runs ",
                       what, "."));
    } else {
      Say(absl::StrCat("Core ", core, " already runs ", what, "."));
    }
  }
  WarnOfAll(answer.warnings());
  return answer.has_refusal() ? Refused(answer.refusal()) : absl::OkStatus();
}

absl::Status RunTable(const Invocation& call) {
  SS_RETURN_IF_ERROR(call.AtMostOneOf({"--load", "--clear", "--check", "--slots"}));
  SS_RETURN_IF_ERROR(call.AtMostOneOf({"--load", "--slot"}));
  SS_RETURN_IF_ERROR(call.AtMostOneOf({"--load", "--cap"}));
  if (call.Has("--check")) return CheckTable(call);
  for (const char* option : {"--processor", "--plan", "--cap", "--shorten"}) {
    if (!call.Has(option) || call.Has("--load")) continue;
    return absl::InvalidArgumentError(absl::StrCat(option, " is for a file; give --check FILE"));
  }
  SS_ASSIGN_OR_RETURN(std::vector<int> cores, CoresFrom(call));
  SS_ASSIGN_OR_RETURN(const Client agent, call.Connect());
  SS_ASSIGN_OR_RETURN(const v1::GetCapacityResponse node, agent.GetCapacity());
  if (cores.empty()) {
    for (const v1::CoreCapacity& core : node.cores())
      cores.push_back(static_cast<int>(core.core()));
  }
  if (!call.Has("--load") && !call.Has("--clear")) return ShowTables(call, agent, cores);
  if (cores.size() != 1) {
    return absl::InvalidArgumentError(absl::StrCat("a table is for one core; choose one of ",
                                                   FormatCpuList(cores), " with --core"));
  }
  return ReplaceTable(call, agent, cores.front(), node);
}

Command DescribeTable() {
  return {
      .name = "table",
      .summary = "Show a core's intervals, spare capacities and timeline, or load its table",
      .examples =
          "  slotctl table --core 2\n"
          "  slotctl table --check plan.csv\n"
          "  slotctl table --core 2 --load plan.csv\n"
          "  slotctl table --core 2 --load xm_cf.xml --processor 0 --plan 1\n",
      .options = {CoresOption(),
                  {"--slots", "COUNT", "How far ahead to show (default 60)"},
                  {"--load", "FILE", "Replace the core's table with this CSV, JSON or XML file"},
                  {"--clear", "", "Remove the core's table"},
                  {"--dry-run", "", "Only ask whether --load or --clear would succeed"},
                  {"--check", "FILE", "Validate a table file; needs no agent"},
                  {"--cycle", "SLOTS", "The cycle, for a file that names none"},
                  {"--slot", "DURATION", "With --check: the node's slot length"},
                  {"--cap", "SHARE", "With --check: the node's cap (default 95%)"},
                  {"--processor", "ID", "Which, if the file has several processors"},
                  {"--plan", "NAME", "Which, if the file has several plans or modes"},
                  {"--shorten", "", "Shorten each window of a full frame by the least that fits"},
                  EncodingOption()},
      .run = RunTable};
}

const Registration kTable(DescribeTable);

}  // namespace
}  // namespace slotshift::client
