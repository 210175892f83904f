#include "orchestrator-client/slotctl/answers.h"

#include <optional>
#include <utility>

#include "absl/strings/str_cat.h"
#include "absl/strings/str_format.h"
#include "orchestrator-client/slotctl/json.h"
#include "orchestrator-client/slotctl/text.h"
#include "reservation/energy/policies.h"
#include "reservation/errors/status_macros.h"
#include "reservation/libvirt/attributes.h"
#include "reservation/text/units.h"
#include "reservation/text/words.h"

namespace slotshift::client {
namespace {

// The mean since its start would hide a broken promise that has just begun.
std::optional<uint64_t> PresentPpm(const v1::Vcpu& vcpu) {
  const v1::Shortfall& latest = vcpu.delivery().latest_shortfall();
  if (!latest.ongoing() || latest.lost_us() == 0) return std::nullopt;
  return uint64_t{vcpu.reserved_ppm()} * GotPpm(latest) / kWholeCorePpm;
}

}  // namespace

absl::Time TimeOf(const google::protobuf::Timestamp& time) {
  return absl::FromUnixSeconds(time.seconds()) + absl::Nanoseconds(time.nanos());
}

std::string ClockText(const google::protobuf::Timestamp& time) {
  return absl::FormatTime("%H:%M:%E3S", TimeOf(time), absl::LocalTimeZone());
}

std::string DateText(const google::protobuf::Timestamp& time) {
  return absl::FormatTime("%b %d %H:%M:%S", TimeOf(time), absl::LocalTimeZone());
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

std::string LoadText(const v1::CoreCapacity& core, uint64_t part_ppm, uint64_t whole_ppm) {
  if (!core.online()) return "OFFLINE";
  return core.drained() ? "DRAINED" : Bar(part_ppm, whole_ppm, 10);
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

std::string CoreText(const v1::Vcpu& vcpu) {
  if (vcpu.outside()) return "outside";
  return absl::StrCat(vcpu.core(),
                      vcpu.has_second_core() ? absl::StrCat("+", vcpu.second_core()) : "");
}

std::string PromiseText(const v1::Vcpu& vcpu) {
  const v1::VcpuRequest& asked = vcpu.request();
  if (asked.vcpu_class() == v1::VCPU_CLASS_TABLE)
    return RoughShare(vcpu.reserved_ppm()) + " by table";
  if (asked.vcpu_class() == v1::VCPU_CLASS_APERIODIC) return "its jobs";
  if (!IsPeriodic(asked)) return "best effort";
  const Demand demand = DemandOf(asked);
  if (demand.by_events) return RoughTime(demand.budget) + " within " + RoughTime(demand.latency);
  if (asked.period_us() != 0)
    return RoughTime(demand.budget) + " every " + RoughTime(demand.period);
  return RoughShare(demand.utilization_ppm) + " within " + RoughTime(demand.latency);
}

std::string GotText(const v1::Vcpu& vcpu) {
  if (vcpu.thread_id() == 0 || vcpu.delivery().elapsed_slots() == 0) return "";
  if (const v1::Usage::Responses& responses = vcpu.usage().responses(); responses.events() != 0) {
    return "in " + RoughTime(absl::Nanoseconds(responses.times().longest_ns()));
  }
  if (vcpu.request().deadline_us() != 0) return "";
  if (vcpu.reserved_ppm() == 0) {
    return vcpu.has_usage() ? RoughTime(absl::Microseconds(vcpu.usage().used_us())) : "";
  }
  if (const std::optional<uint64_t> now_ppm = PresentPpm(vcpu))
    return "now " + RoughShare(*now_ppm);
  // Before that, the mean mostly tells how far the present period has come.
  constexpr uint64_t kPeriodsForAMean = 10;
  if (vcpu.delivery().elapsed_slots() < kPeriodsForAMean * vcpu.period_slots()) return "";
  return RoughShare(vcpu.delivery().delivered_ppm());
}

std::string MeanAndPresentText(const v1::Vcpu& vcpu) {
  if (vcpu.reserved_ppm() == 0 || vcpu.delivery().elapsed_slots() == 0) return "";
  const std::optional<uint64_t> now_ppm = PresentPpm(vcpu);
  return RoughShare(vcpu.delivery().delivered_ppm()) +
         (now_ppm ? ", now " + RoughShare(*now_ppm) : "");
}

std::string ExactTermsText(const v1::Vcpu& vcpu) {
  return absl::StrCat(FormatTimeSpan(absl::Microseconds(vcpu.budget_ns() / 1000)), " in every ",
                      FormatTimeSpan(absl::Nanoseconds(vcpu.period_ns())));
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

uint32_t GotPpm(const v1::Shortfall& broken) {
  if (broken.lost_us() >= broken.due_us()) return 0;
  return (broken.due_us() - broken.lost_us()) * kWholeCorePpm / broken.due_us();
}

std::vector<std::string> BrokenPromiseCounts(const v1::Delivery& delivery) {
  std::vector<std::string> faults;
  for (const auto& [count, what] : {std::pair(delivery.late_dispatches(), "late start"),
                                    std::pair(delivery.lost_slots(), "lost slot"),
                                    std::pair(delivery.missed_jobs(), "missed job"),
                                    std::pair(delivery.shortfalls(), "broken promise")}) {
    if (count > 0) faults.push_back(Counted(count, what));
  }
  return faults;
}

void PrintEvent(const v1::Event& event) {
  Say(absl::StrFormat("%s  %-14s  %s", ClockText(event.time()),
                      EnumWord("Kind", v1::Event::Kind_Name(event.kind())), event.message()));
}

absl::Status Refused(const v1::Refusal& refusal) {
  return absl::FailedPreconditionError("refused: " + refusal.message());
}

}  // namespace slotshift::client
