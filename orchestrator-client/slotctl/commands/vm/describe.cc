// slotctl describe: all about one VM, with its latest incidents and events.
#include <algorithm>

#include "absl/strings/str_cat.h"
#include "absl/strings/str_join.h"
#include "orchestrator-client/client.h"
#include "orchestrator-client/slotctl/answers.h"
#include "orchestrator-client/slotctl/command.h"
#include "orchestrator-client/slotctl/distribution.h"
#include "orchestrator-client/slotctl/verdict.h"
#include "reservation/errors/status_macros.h"
#include "reservation/libvirt/attributes.h"
#include "reservation/text/units.h"
#include "reservation/text/words.h"

namespace slotshift::client {
namespace {

constexpr int kIncidentsDescribed = 3;
constexpr int kEventsDescribed = 10;

// Left out if it has no text.
void SayField(std::string label, const std::string& text) {
  constexpr size_t kLabelWidth = 12;
  label.resize(std::max(label.size() + 2, kLabelWidth), ' ');
  if (!text.empty()) SayWrapped(label + text, label.size());
}

std::string TimesText(const v1::Usage::Waits& counted) {
  Distribution times;
  times.Add(counted);
  if (times.count() == 0) return "";
  return absl::StrCat(times.Mean(), " on average, 99% ", times.Percentile(99), ", at worst ",
                      times.Longest());
}

std::string LateText(uint64_t late, uint64_t in_excess) {
  return in_excess == 0 ? absl::StrCat(late, " late")
                        : absl::StrCat(late, " late, ", in_excess, " of them through excess");
}

std::string PlaceText(const v1::Vcpu& vcpu) {
  const std::string thread =
      vcpu.thread_id() == 0 ? "" : absl::StrCat(", thread ", vcpu.thread_id());
  return (vcpu.outside() ? "outside the managed cores" : "core " + CoreText(vcpu)) + thread;
}

std::string TakenText(const v1::Vcpu& vcpu) {
  if (vcpu.reserved_ppm() == 0) return "";
  const std::string share = RoughShare(vcpu.reserved_ppm()) + " of a core";
  if (!IsPeriodic(vcpu.request()) || vcpu.request().deadline_us() != 0) return share;
  return absl::StrCat(share, ": ", ExactTermsText(vcpu), ", so it waits at most ",
                      FormatTimeSpan(absl::Microseconds(vcpu.longest_wait_us())));
}

void PrintVcpuFields(const v1::Vm& vm, const v1::Vcpu& vcpu) {
  const v1::Usage& usage = vcpu.usage();
  Say("");
  SayField(absl::StrCat("vCPU ", vcpu.request().id()), StateOf(vm, vcpu));
  SayField("  Asks for", FormatAttributes(vcpu.request()));
  SayField(
      "  Promised",
      PromiseText(vcpu) + (vcpu.has_start_time() ? ", from " + DateText(vcpu.start_time()) : ""));
  SayField("  Takes", TakenText(vcpu));
  SayField("  Place", PlaceText(vcpu));
  if (vcpu.reserved_ppm() != 0) SayField("  Got", GotText(vcpu));
  if (vcpu.has_usage()) {
    SayField("  Used", RoughTime(absl::Microseconds(usage.used_us())) +
                           (usage.exhaustions() == 0
                                ? ""
                                : "; its budget ran out " + Counted(usage.exhaustions(), "time")));
  }
  if (usage.has_wakeups()) SayField("  Wake-ups", absl::StrCat(usage.wakeups()));
  SayField("  Waits", TimesText(usage.waits()));
  if (const v1::Usage::Responses& responses = usage.responses(); usage.has_responses()) {
    SayField("  Events", absl::StrCat(responses.events(), ", ",
                                      LateText(responses.late(), responses.late_in_excess())));
    SayField("  Answers", TimesText(responses.times()));
  }
  SayField("  Broken", absl::StrJoin(BrokenPromiseCounts(vcpu.delivery()), ", "));
}

void PrintIoFields(const v1::Io& io) {
  Say("");
  SayField("I/O", absl::StrCat(RoughShare(io.reserved_ppm()), " of CPU ", io.cpu(), ", within ",
                               FormatTimeSpan(absl::Microseconds(io.longest_wait_us()))));
  if (!io.has_use()) return;
  const v1::Io::Use& use = io.use();
  SayField("  Used", absl::StrCat(RoughTime(absl::Microseconds(use.used_us())), " by ",
                                  Counted(use.threads(), "thread")));
  SayField("  Waits", TimesText(use.waits()));
  if (use.late() != 0) SayField("  Broken", LateText(use.late(), use.late_in_excess()));
}

void PrintVmFields(const v1::Vm& vm, const v1::ListResponse& held) {
  SayField("Name", vm.name());
  SayField("UUID", vm.uuid());
  SayField("Owner", EnumWord("Owner", v1::Owner_Name(vm.owner())));
  SayField("Socket", vm.qmp_socket());
  for (const std::string& problem : ProblemsOf(vm)) SayField("Problem", problem);
  for (const v1::Vcpu& vcpu : vm.vcpus()) PrintVcpuFields(vm, vcpu);
  for (const v1::Io& io : vm.io()) PrintIoFields(io);
  if (!held.jobs().empty()) Say("");
  for (const v1::Job& job : held.jobs()) {
    SayField(absl::StrCat("Job ", job.id()),
             absl::StrCat(Counted(job.wcet_slots(), "slot"), " for vCPU ", job.vcpu(), " on core ",
                          job.core(), ", finished by ", ClockText(job.finish_time())));
  }
}

template <typename Items, typename Text>
void PrintLatest(const Items& items, int most, const std::string& title, const char* command,
                 Text text) {
  if (items.empty()) return;
  Say("");
  SayWrapped(items.size() <= most ? title
                                  : absl::StrCat(title, ", the latest ", most, " of ", items.size(),
                                                 "; see `", command, "`"));
  for (auto item = items.end() - std::min(items.size(), most); item != items.end(); ++item) {
    SayField("  " + DateText(item->time()), text(*item));
  }
}

absl::Status RunDescribe(const Invocation& call) {
  SS_ASSIGN_OR_RETURN(const std::string name, call.Name("VM"));
  v1::ListRequest by_name;
  v1::ListIncidentsRequest its_incidents;
  v1::ListEventsRequest its_events;
  by_name.set_name(name);
  its_incidents.set_vm(name);
  its_events.set_vm(name);
  SS_ASSIGN_OR_RETURN(const Client agent, call.Connect());
  SS_ASSIGN_OR_RETURN(const v1::ListResponse held, agent.List(by_name));
  SS_ASSIGN_OR_RETURN(const auto incidents, agent.ListIncidents(its_incidents));
  SS_ASSIGN_OR_RETURN(const auto events, agent.ListEvents(its_events));
  if (held.vms().empty() && incidents.incidents().empty() && events.events().empty()) {
    return absl::NotFoundError("the agent knows nothing of " + Quoted(name) +
                               "; see `slotctl list`");
  }
  if (call.json()) {
    Json document = Json::Object();
    if (!held.vms().empty()) document.Set("vm", Json::From(held.vms(0)));
    document.Set("jobs", Json::FromEach(held.jobs()))
        .Set("incidents", Json::FromEach(incidents.incidents()))
        .Set("events", Json::FromEach(events.events()))
        .Print();
    return absl::OkStatus();
  }
  if (held.vms().empty()) SayWrapped(name + " has no reservation.");
  for (const v1::Vm& vm : held.vms()) PrintVmFields(vm, held);
  PrintLatest(
      incidents.incidents(), kIncidentsDescribed, "Incidents", "slotctl explain",
      [](const v1::Incident& incident) {
        return (incident.has_vcpu() ? absl::StrCat("vCPU ", incident.vcpu(), ": ") : "I/O: ") +
               incident.shortfall().message();
      });
  PrintLatest(events.events(), kEventsDescribed, "Events", "slotctl watch --history",
              [](const v1::Event& event) {
                return absl::StrCat(EnumWord("Kind", v1::Event::Kind_Name(event.kind())), ": ",
                                    event.message());
              });
  return absl::OkStatus();
}

Command DescribeDescribe() {
  return {.name = "describe",
          .summary = "Show all about one VM, with its latest events",
          .examples = "  slotctl describe plc\n",
          .options = {{"VM", "", "Its name; it need not run any more", true}},
          .run = RunDescribe};
}

const Registration kDescribe(DescribeDescribe);

}  // namespace
}  // namespace slotshift::client
