// slotctl explain: when a VM was late, by how much, and what had its core meanwhile.
#include <algorithm>
#include <map>

#include "absl/strings/str_cat.h"
#include "absl/strings/str_join.h"
#include "orchestrator-client/client.h"
#include "orchestrator-client/slotctl/answers.h"
#include "orchestrator-client/slotctl/command.h"
#include "reservation/errors/status_macros.h"
#include "reservation/text/words.h"

namespace slotshift::client {
namespace {

constexpr int64_t kLaneWidth = 48;
constexpr int64_t kDefaultIncidents = 3;

struct Lane {
  // Each from a time to another, in microseconds from the incident.
  std::vector<std::pair<int64_t, int64_t>> stretches;
  char mark = '#';
};

std::string HolderName(const v1::Incident::Turn& turn) {
  switch (turn.holder()) {
    case v1::Incident::Turn::HOLDER_VCPU:
      return turn.vm().empty() ? "a VM that has gone" : absl::StrCat(turn.vm(), "/", turn.vcpu());
    case v1::Incident::Turn::HOLDER_ASLEEP:
      return "(asleep)";
    case v1::Incident::Turn::HOLDER_UNDECIDED:
      return "(no decision)";
    default:
      return "(free)";
  }
}

std::string HoldUpName(const v1::Incident::HoldUp& hold_up) {
  return hold_up.has_thread()
             ? absl::StrCat(hold_up.thread().name(), " (", hold_up.thread().thread_id(), ")")
             : CauseWord(hold_up.cause());
}

std::string SignedTime(int64_t us) {
  return (us < 0 ? "-" : "+") + RoughTime(absl::Microseconds(std::abs(us)));
}

// It shows twice the wait, and else all turns.
void DrawIncident(const v1::Incident& incident) {
  const auto wait_us = static_cast<int64_t>(incident.shortfall().wait_us());
  const int64_t last = std::clamp<int64_t>(incident.turns().rbegin()->end_us(), 0,
                                           wait_us != 0 ? wait_us / 2 : INT64_MAX);
  const int64_t first =
      std::min(wait_us != 0 ? -wait_us * 3 / 2 : incident.turns(0).start_us(), last - 1);
  // By rank, then by name.
  std::map<std::pair<int, std::string>, Lane> lanes;
  if (wait_us != 0) lanes[{0, "its wait"}] = {{{-wait_us, 0}}, '-'};
  if (const v1::Incident::HoldUp& hold_up = incident.hold_up(); incident.has_hold_up()) {
    lanes[{1, HoldUpName(hold_up)}] = {{{hold_up.start_us(), hold_up.end_us()}}, '!'};
  }
  for (const v1::Incident::Turn& turn : incident.turns()) {
    lanes[{turn.holder() == v1::Incident::Turn::HOLDER_VCPU ? 2 : 3, HolderName(turn)}]
        .stretches.emplace_back(turn.start_us(), turn.end_us());
  }
  std::string axis = SignedTime(first);
  axis.resize(kLaneWidth - SignedTime(last).size(), ' ');
  TextTable table({"", axis + SignedTime(last), ">TIME"});
  for (const auto& [key, lane] : lanes) {
    std::string cells(kLaneWidth, '.');
    int64_t total_us = 0;
    for (const auto& [start, end] : lane.stretches) {
      const int64_t from = std::max(start, first) - first;
      const int64_t until = std::min(end, last) - first;
      if (until <= from) continue;
      total_us += until - from;
      std::fill(cells.begin() + from * kLaneWidth / (last - first),
                cells.begin() + (until * kLaneWidth - 1) / (last - first) + 1, lane.mark);
    }
    if (total_us != 0) table.Add({key.second, cells, RoughTime(absl::Microseconds(total_us))});
  }
  Say("");
  table.Print();
}

void PrintIncident(const v1::Incident& incident) {
  Say(absl::StrCat(
      absl::FormatTime("%Y-%m-%d %H:%M:%E6S  ", TimeOf(incident.time()), absl::LocalTimeZone()),
      incident.has_vcpu() ? absl::StrCat("vCPU ", incident.vcpu(), " of ") : "The I/O of ",
      incident.vm(), incident.has_vcpu() ? ", on core " : ", on CPU ", incident.core(), ": ",
      CauseWord(incident.shortfall().cause())));
  std::string story = incident.shortfall().message() + ".";
  story[0] = absl::ascii_toupper(story[0]);
  Say(story);
  std::vector<std::string> taken;
  for (const v1::Delivery::Loss& loss : incident.taken()) {
    taken.push_back(
        absl::StrCat(CauseWord(loss.cause()), " ", RoughTime(absl::Microseconds(loss.lost_us()))));
  }
  if (!taken.empty())
    Say("Taken from its turns, repaid or not: " + absl::StrJoin(taken, ", ") + ".");
  if (!incident.turns().empty()) DrawIncident(incident);
}

absl::Status RunExplain(const Invocation& call) {
  SS_ASSIGN_OR_RETURN(
      const int64_t count,
      call.Integer("--last", 1, INT32_MAX, call.json() ? INT32_MAX : kDefaultIncidents));
  v1::ListIncidentsRequest request;
  SS_ASSIGN_OR_RETURN(*request.mutable_vm(), call.Name("VM"));
  SS_ASSIGN_OR_RETURN(const Client agent, call.Connect());
  SS_ASSIGN_OR_RETURN(v1::ListIncidentsResponse answer, agent.ListIncidents(request));
  if (answer.incidents().empty()) {
    v1::ListRequest by_name;
    by_name.set_name(request.vm());
    SS_ASSIGN_OR_RETURN(const v1::ListResponse held, agent.List(by_name));
    if (held.vms().empty()) {
      return absl::NotFoundError(Quoted(request.vm()) +
                                 " is not held, and has no incident here; see `slotctl list`");
    }
  }
  const int earlier = std::max(answer.incidents_size() - static_cast<int>(count), 0);
  answer.mutable_incidents()->DeleteSubrange(0, earlier);
  if (call.json()) {
    Json::From(answer).Print();
    return absl::OkStatus();
  }
  if (answer.incidents().empty())
    Say("The agent knows of no time that " + request.vm() + " was late.");
  if (earlier != 0)
    Say(absl::StrCat("Before these: ", Counted(earlier, "incident"), ". See --last."));
  for (const v1::Incident& incident : answer.incidents()) {
    if (earlier != 0 || &incident != &answer.incidents(0)) Say("");
    PrintIncident(incident);
  }
  if (std::ranges::any_of(answer.incidents(), [](const auto& each) { return each.turns_size(); })) {
    Say("");
    Say("# its turn by the plan, ! what had the core instead. Times are from the incident.");
  }
  return absl::OkStatus();
}

Command DescribeExplain() {
  return {
      .name = "explain",
      .summary = "Say when a VM was late, by how much, and what had its core meanwhile",
      .examples = "  slotctl explain plc\n  slotctl explain plc --last 20\n",
      .options = {{"VM", "", "Its name; it need not run any more", true},
                  {"--last", "COUNT", "How many incidents to show (default 3, or all as JSON)"}},
      .run = RunExplain};
}

const Registration kExplain(DescribeExplain);

}  // namespace
}  // namespace slotshift::client
