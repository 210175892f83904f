#include "orchestrator-client/slotctl/answers.h"

#include "absl/strings/str_cat.h"
#include "absl/strings/str_format.h"
#include "absl/strings/str_join.h"
#include "absl/time/clock.h"
#include "orchestrator-client/slotctl/json.h"
#include "orchestrator-client/slotctl/text.h"
#include "reservation/energy/policies.h"
#include "reservation/errors/status_macros.h"
#include "reservation/libvirt/attributes.h"
#include "reservation/text/units.h"
#include "reservation/text/words.h"

namespace slotshift::client {
namespace {

std::string StateOf(const v1::Vm& vm, const v1::Vcpu& vcpu) {
  if (!vcpu.problem().empty()) return "NOT IN FORCE";
  if (vcpu.delivery().latest_shortfall().ongoing()) return "FALLS SHORT";
  if (vm.paused()) return "paused";
  if (vcpu.thread_id() != 0) return absl::StrCat("thread ", vcpu.thread_id());
  if (!vm.has_expire_time()) return "reserved";
  const absl::Duration left =
      std::max(TimeOf(vm.expire_time()) - absl::Now(), absl::ZeroDuration());
  return "expires in " + absl::FormatDuration(absl::Ceil(left, absl::Seconds(1)));
}

// The mean since its start would hide a shortfall that has just begun.
std::string DeliveredText(const v1::Vcpu& vcpu) {
  const v1::Delivery& delivery = vcpu.delivery();
  if (vcpu.reserved_ppm() == 0 || delivery.elapsed_slots() == 0) return "";
  std::string text = RoughShare(delivery.delivered_ppm());
  if (!delivery.latest_shortfall().ongoing()) return text;
  const uint64_t now_ppm =
      uint64_t{vcpu.reserved_ppm()} * GotPpm(delivery.latest_shortfall()) / kWholeCorePpm;
  return absl::StrCat(text, ", now ", RoughShare(now_ppm));
}

std::string CoreText(const v1::Vcpu& vcpu) {
  if (vcpu.outside()) return "outside";
  return absl::StrCat(vcpu.core(),
                      vcpu.has_second_core() ? absl::StrCat("+", vcpu.second_core()) : "");
}

std::vector<std::string> VcpuRow(const v1::Vm& vm, const v1::Vcpu& vcpu, bool held) {
  const v1::VcpuRequest& asked = vcpu.request();
  const bool periodic = IsPeriodic(asked);
  const bool reserved = vcpu.reserved_ppm() > 0;
  return {vm.name(),
          absl::StrCat(asked.id()),
          ClassText(asked),
          CoreText(vcpu),
          AskedText(asked),
          periodic ? TermsText(vcpu) : "",
          reserved ? RoughShare(vcpu.reserved_ppm()) : "",
          periodic ? FormatTimeSpan(absl::Microseconds(vcpu.longest_wait_us())) : "",
          DeliveredText(vcpu),
          vcpu.has_usage() ? RoughTime(absl::Microseconds(vcpu.usage().used_us())) : "",
          absl::StrJoin(BrokenPromises(vcpu.delivery()), ", "),
          held ? StateOf(vm, vcpu) : ""};
}

TextTable VcpuTable() {
  return TextTable({"VM", ">VCPU", "CLASS", ">CORE", "ASKED", "SLOTS", ">SHARE", ">LONGEST WAIT",
                    ">DELIVERED", ">USED", "BROKEN", "STATE"});
}

}  // namespace

absl::Time TimeOf(const google::protobuf::Timestamp& time) {
  return absl::FromUnixSeconds(time.seconds()) + absl::Nanoseconds(time.nanos());
}

std::string ClockText(const google::protobuf::Timestamp& time) {
  return absl::FormatTime("%H:%M:%E3S", TimeOf(time), absl::LocalTimeZone());
}

bool CountsSlots(const v1::EngineInfo& engine) {
  return engine.enforces() && !engine.slots_uncounted();
}

std::string PolicyText(const v1::CoreStatus& core) {
  const v1::Policy asked = core.policy().policy();
  std::string text = EnumWord("Policy", v1::Policy_Name(asked));
  if (HasTrait(asked, &ss_policy_kind::keeps_reserve)) {
    absl::StrAppend(&text, " (reserve ", core.policy().reserve_slots(), ")");
  }
  if (core.effective_policy() != asked) {
    absl::StrAppend(&text, ", runs as ",
                    EnumWord("Policy", v1::Policy_Name(core.effective_policy())));
  }
  return text;
}

std::string EnergyText(const v1::Energy& energy) {
  return absl::StrFormat(
      "%s: %.1f J in %s, %.2f W on average (%s)", energy.zone(), energy.joules(),
      RoughTime(absl::Seconds(energy.seconds())),
      energy.seconds() > 0 ? energy.joules() / energy.seconds() : 0,
      energy.source() == v1::Energy::SOURCE_RAPL ? "measured by RAPL" : "modelled, not measured");
}

std::string ClassText(const v1::VcpuRequest& vcpu) {
  return absl::StrCat(ClassName(vcpu.vcpu_class()), vcpu.extra() ? "+extra" : "",
                      vcpu.reclaim() == v1::RECLAIM_HALT ? "+reclaim" : "",
                      vcpu.wakeup() == v1::WAKEUP_SLOT ? "+slot" : "");
}

std::string AskedText(const v1::VcpuRequest& vcpu) {
  if (!IsPeriodic(vcpu)) return "";
  if (const Demand demand = DemandOf(vcpu); demand.by_events) {
    return absl::StrCat(FormatTimeSpan(demand.budget), " within ", FormatTimeSpan(demand.latency));
  }
  return absl::StrCat(FormatUtilization(vcpu.utilization_ppm()), ", ",
                      FormatTimeSpan(DemandOf(vcpu).latency));
}

// An older agent tells only the slots.
std::string TermsText(const v1::Vcpu& vcpu) {
  if (vcpu.request().deadline_us() != 0) {
    return "an event in " + FormatTimeSpan(DemandOf(vcpu.request()).period);
  }
  const bool in_slots =
      vcpu.budget_ns() * vcpu.period_slots() == vcpu.period_ns() * vcpu.budget_slots();
  if (in_slots) return absl::StrCat(vcpu.budget_slots(), " in ", vcpu.period_slots());
  return absl::StrCat(FormatTimeSpan(absl::Microseconds(vcpu.budget_ns() / 1000)), " in ",
                      FormatTimeSpan(absl::Nanoseconds(vcpu.period_ns())));
}

absl::StatusOr<v1::Vcpu> MapVcpu(const v1::VcpuRequest& request, const CoreTiming& timing) {
  v1::Vcpu vcpu;
  *vcpu.mutable_request() = request;
  if (!IsPeriodic(request)) return vcpu;
  SS_RETURN_IF_ERROR(RestateBudget(*vcpu.mutable_request(), timing.margin));
  SS_ASSIGN_OR_RETURN(const Terms terms, MapExactly(DemandOf(vcpu.request()), timing));
  SS_ASSIGN_OR_RETURN(const Budget in_slots, MapDemand(DemandOf(vcpu.request()), timing));
  vcpu.set_budget_slots(in_slots.budget_slots);
  vcpu.set_period_slots(in_slots.period_slots);
  vcpu.set_budget_ns(absl::ToInt64Nanoseconds(timing.TimeOf(terms.budget_ticks)));
  vcpu.set_period_ns(absl::ToInt64Nanoseconds(timing.TimeOf(terms.period_ticks)));
  vcpu.set_reserved_ppm(terms.SharePpm());
  vcpu.set_longest_wait_us(absl::ToInt64Microseconds(terms.LongestWait(timing)));
  return vcpu;
}

Json& SetTerms(const v1::Vcpu& vcpu, Json& json) {
  return json.Set("budget_slots", vcpu.budget_slots())
      .Set("period_slots", vcpu.period_slots())
      .Set("budget_ns", static_cast<int64_t>(vcpu.budget_ns()))
      .Set("period_ns", static_cast<int64_t>(vcpu.period_ns()))
      .Set("reserved_ppm", vcpu.reserved_ppm())
      .Set("longest_wait_us", vcpu.longest_wait_us());
}

std::string CauseWord(v1::Shortfall::Cause cause) {
  return EnumWord("Cause", v1::Shortfall::Cause_Name(cause));
}

uint32_t GotPpm(const v1::Shortfall& shortfall) {
  if (shortfall.lost_us() >= shortfall.due_us()) return 0;
  return (shortfall.due_us() - shortfall.lost_us()) * kWholeCorePpm / shortfall.due_us();
}

std::vector<std::string> BrokenPromises(const v1::Delivery& delivery) {
  std::vector<std::string> faults;
  for (const auto& [count, what] : {std::pair(delivery.late_dispatches(), "late start"),
                                    std::pair(delivery.lost_slots(), "lost slot"),
                                    std::pair(delivery.missed_jobs(), "missed job"),
                                    std::pair(delivery.shortfalls(), "shortfall")}) {
    if (count > 0) faults.push_back(Counted(count, what));
  }
  return faults;
}

void PrintVms(const std::vector<v1::Vm>& vms) {
  TextTable table = VcpuTable();
  std::vector<std::string> notes;
  for (const v1::Vm& vm : vms) {
    if (!vm.drift().empty()) notes.push_back(absl::StrCat(vm.name(), ": ", vm.drift()));
    for (const v1::Vcpu& vcpu : vm.vcpus()) {
      table.Add(VcpuRow(vm, vcpu, /*held=*/true));
      const std::string name = absl::StrCat(vm.name(), " vCPU ", vcpu.request().id(), ": ");
      const v1::Shortfall& shortfall = vcpu.delivery().latest_shortfall();
      if (!vcpu.problem().empty()) notes.push_back(name + vcpu.problem());
      if (shortfall.ongoing()) notes.push_back(name + shortfall.message());
    }
  }
  table.Print();
  if (!notes.empty()) Say("");
  for (const std::string& note : notes) Say("! " + note);
}

void PrintAdmitted(const v1::Vm& vm, const google::protobuf::RepeatedPtrField<v1::Move>& moves,
                   bool dry_run, const std::string& node) {
  Say(absl::StrCat(vm.name(), dry_run ? " would fit" : " is admitted", node.empty() ? "" : " on ",
                   node, dry_run ? "; nothing was reserved." : "."));
  Say("");
  TextTable table = VcpuTable();
  for (const v1::Vcpu& vcpu : vm.vcpus()) table.Add(VcpuRow(vm, vcpu, !dry_run));
  table.Print();
  if (!moves.empty() || !vm.io().empty()) Say("");
  for (const v1::Io& io : vm.io()) {
    Say(absl::StrCat("Its I/O ", dry_run ? "would have " : "has ", RoughShare(io.reserved_ppm()),
                     " of CPU ", io.cpu(), ", within ",
                     FormatTimeSpan(absl::Microseconds(io.longest_wait_us())), "."));
  }
  for (const v1::Move& move : moves) {
    Say(absl::StrCat("To make room, vCPU ", move.vcpu(), " of ", Printable(move.vm()),
                     dry_run ? " would move" : " moves", " from core ", move.from_core(),
                     " to core ", move.to_core(), "."));
  }
}

void PrintEvent(const v1::Event& event) {
  Say(absl::StrFormat("%s  %-14s  %s", ClockText(event.time()),
                      EnumWord("Kind", v1::Event::Kind_Name(event.kind())), event.message()));
}

absl::Status Refused(const v1::Refusal& refusal) {
  return absl::FailedPreconditionError("refused: " + refusal.message());
}

}  // namespace slotshift::client
