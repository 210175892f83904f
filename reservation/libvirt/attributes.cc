#include "reservation/libvirt/attributes.h"

#include <algorithm>
#include <vector>

#include "absl/strings/str_cat.h"
#include "absl/strings/str_join.h"
#include "reservation/errors/status_macros.h"
#include "reservation/text/cpu_list.h"
#include "reservation/text/units.h"
#include "reservation/text/words.h"

namespace slotshift {
namespace {

constexpr absl::Duration kLongestLatency = absl::Hours(1);
// For a vCPU with a deadline. The longest holds for that too.
constexpr absl::Duration kShortestEventPeriod = absl::Microseconds(125);
constexpr absl::Duration kLongestEventPeriod = absl::Seconds(10);

absl::StatusOr<v1::VcpuClass> ParseClass(absl::string_view text) {
  std::vector<std::string> names;
  for (const v1::VcpuClass known : {v1::VCPU_CLASS_PERIODIC, v1::VCPU_CLASS_TABLE,
                                    v1::VCPU_CLASS_APERIODIC, v1::VCPU_CLASS_BEST_EFFORT}) {
    names.push_back(ClassName(known));
    if (FieldName(text) == FieldName(names.back())) return known;
  }
  return absl::InvalidArgumentError(
      absl::StrCat(Quoted(text), " is unknown; ", SuggestWord(text, names)));
}

absl::StatusOr<uint32_t> ParseMicroseconds(absl::string_view text) {
  SS_ASSIGN_OR_RETURN(const absl::Duration time,
                      ParseDuration(text, {absl::Microseconds(1), kLongestLatency}));
  if (time < absl::Microseconds(1) || time > kLongestLatency) {
    return absl::InvalidArgumentError(
        absl::StrCat(Quoted(text), " is out of range; write 1us to 1h, such as 10ms"));
  }
  return absl::ToInt64Microseconds(time);
}

absl::StatusOr<v1::Reclaim> ParseReclaim(absl::string_view text) {
  if (Folded(text) == "halt") return v1::RECLAIM_HALT;
  if (Folded(text) == "none") return v1::RECLAIM_UNSPECIFIED;
  return absl::InvalidArgumentError(absl::StrCat(Quoted(text), " is unknown; use halt or none"));
}

absl::StatusOr<v1::Wakeup> ParseWakeup(absl::string_view text) {
  if (Folded(text) == "immediate") return v1::WAKEUP_IMMEDIATE;
  if (Folded(text) == "slot") return v1::WAKEUP_SLOT;
  return absl::InvalidArgumentError(
      absl::StrCat(Quoted(text), " is unknown; use immediate or slot"));
}

absl::Status CheckDeadline(const v1::VcpuRequest& vcpu) {
  const absl::Duration period = absl::Microseconds(vcpu.period_us());
  const absl::Duration deadline = absl::Microseconds(vcpu.deadline_us());
  if (vcpu.budget_us() == 0 || vcpu.period_us() == 0) {
    return absl::InvalidArgumentError(
        "deadline needs a budget and a period, in place of utilization and latency; write such as "
        "budget=\"200us\" period=\"800us\" deadline=\"1ms\"");
  }
  if (vcpu.budget_us() > vcpu.deadline_us()) {
    return absl::InvalidArgumentError(
        absl::StrCat("the budget of ", FormatTimeSpan(absl::Microseconds(vcpu.budget_us())),
                     " is longer than its deadline of ", FormatTimeSpan(deadline), "; shorten it"));
  }
  if (period < kShortestEventPeriod || std::max(period, deadline) > kLongestEventPeriod) {
    return absl::InvalidArgumentError(absl::StrCat(
        "with a deadline, the period is at least ", FormatTimeSpan(kShortestEventPeriod),
        ", and both are at most ", FormatTimeSpan(kLongestEventPeriod)));
  }
  const char* other = nullptr;
  if (vcpu.extra()) other = "extra=\"true\"";
  if (vcpu.reclaim() == v1::RECLAIM_HALT) other = "reclaim=\"halt\"";
  if (vcpu.wakeup() == v1::WAKEUP_SLOT) other = "wakeup=\"slot\"";
  if (other == nullptr) return absl::OkStatus();
  return absl::InvalidArgumentError(absl::StrCat(
      "a vCPU with a deadline runs when its events come, which rules ", other, " out; remove it"));
}

absl::StatusOr<uint32_t> ParseIoShare(absl::string_view text) {
  if (Folded(text) == "none") return 0;
  absl::StatusOr<uint32_t> share = ParseUtilization(text);
  if (share.ok()) return share;
  return absl::InvalidArgumentError(absl::StrCat(share.status().message(), ", or write none"));
}

}  // namespace

absl::Status SetAttribute(absl::string_view name, absl::string_view value, v1::VcpuRequest& vcpu) {
  const std::string key = Folded(name);
  const auto set = [&](const auto& parsed, auto setter) {
    if (!parsed.ok()) {
      return absl::InvalidArgumentError(absl::StrCat(key, "=", parsed.status().message()));
    }
    (vcpu.*setter)(*parsed);
    return absl::OkStatus();
  };
  using Vcpu = v1::VcpuRequest;
  if (key == "class") return set(ParseClass(value), &Vcpu::set_vcpu_class);
  if (key == "utilization") return set(ParseUtilization(value), &Vcpu::set_utilization_ppm);
  if (key == "latency") return set(ParseMicroseconds(value), &Vcpu::set_latency_us);
  if (key == "budget") return set(ParseMicroseconds(value), &Vcpu::set_budget_us);
  if (key == "period") return set(ParseMicroseconds(value), &Vcpu::set_period_us);
  if (key == "deadline") return set(ParseMicroseconds(value), &Vcpu::set_deadline_us);
  if (key == "core") return set(ParseInteger(value, 0, kHighestCpu), &Vcpu::set_core);
  if (key == "extra") return set(ParseBool(value), &Vcpu::set_extra);
  if (key == "reclaim") return set(ParseReclaim(value), &Vcpu::set_reclaim);
  if (key == "wakeup") return set(ParseWakeup(value), &Vcpu::set_wakeup);
  if (key == "io") return set(ParseIoShare(value), &Vcpu::set_io_ppm);
  return absl::InvalidArgumentError(
      absl::StrCat("the attribute ", Quoted(name), " is unknown; ",
                   SuggestWord(name, {"class", "utilization", "latency", "budget", "period",
                                      "deadline", "core", "extra", "reclaim", "wakeup", "io"})));
}

absl::Status CheckWakeup(const v1::VcpuRequest& vcpu) {
  if (vcpu.wakeup() == v1::WAKEUP_UNSPECIFIED) return absl::OkStatus();
  if (vcpu.vcpu_class() == v1::VCPU_CLASS_BEST_EFFORT) {
    return absl::InvalidArgumentError(
        "wakeup means nothing to a best-effort vCPU, which has no budget; remove it");
  }
  if (vcpu.wakeup() == v1::WAKEUP_SLOT) return absl::OkStatus();
  if (vcpu.vcpu_class() == v1::VCPU_CLASS_TABLE) {
    return absl::InvalidArgumentError(
        "wakeup=\"immediate\" is not for a table vCPU, which runs only in its windows; remove it");
  }
  if (vcpu.reclaim() == v1::RECLAIM_HALT) {
    return absl::InvalidArgumentError(
        "wakeup=\"immediate\" keeps a halted guest's budget, and reclaim=\"halt\" gives it away; "
        "remove one of them");
  }
  return absl::OkStatus();
}

void ClearShare(v1::VcpuRequest& vcpu) {
  vcpu.clear_utilization_ppm();
  vcpu.clear_latency_us();
  vcpu.clear_budget_us();
  vcpu.clear_period_us();
  vcpu.clear_deadline_us();
}

absl::Status RestateBudget(v1::VcpuRequest& vcpu, absl::Duration margin) {
  if (vcpu.deadline_us() != 0) SS_RETURN_IF_ERROR(CheckDeadline(vcpu));
  if (vcpu.budget_us() == 0 && vcpu.period_us() == 0) return absl::OkStatus();
  if (vcpu.budget_us() == 0 || vcpu.period_us() == 0) {
    return absl::InvalidArgumentError(
        absl::StrCat(vcpu.budget_us() == 0 ? "budget" : "period",
                     " is missing; give both, such as budget=\"2ms\" period=\"10ms\""));
  }
  const Demand asked = DemandOf(vcpu);
  if (asked.budget > asked.period) {
    return absl::InvalidArgumentError(absl::StrCat("the budget of ", FormatTimeSpan(asked.budget),
                                                   " is longer than its period of ",
                                                   FormatTimeSpan(asked.period), "; shorten it"));
  }
  const absl::Duration wait = asked.by_events ? absl::Microseconds(vcpu.deadline_us())
                                              : 2 * (asked.period - asked.budget) + margin;
  vcpu.set_utilization_ppm(std::max<int64_t>(1, asked.budget * kWholeCorePpm / asked.period));
  vcpu.set_latency_us(
      absl::ToInt64Microseconds(std::clamp(wait, absl::Microseconds(1), kLongestLatency)));
  return absl::OkStatus();
}

absl::Status CompleteRequest(v1::VcpuRequest& vcpu) {
  SS_RETURN_IF_ERROR(CheckWakeup(vcpu));
  if (!IsPeriodic(vcpu)) {
    ClearShare(vcpu);
    return absl::OkStatus();
  }
  vcpu.set_vcpu_class(v1::VCPU_CLASS_PERIODIC);
  const Demand stated = DemandOf(vcpu);
  const bool both_forms = (vcpu.utilization_ppm() | vcpu.latency_us()) != 0 &&
                          (vcpu.budget_us() | vcpu.period_us()) != 0;
  const absl::Status restated = RestateBudget(vcpu, CoreTiming().margin);
  // One that was completed before has both, and they agree.
  if (both_forms && (!restated.ok() || stated.utilization_ppm != vcpu.utilization_ppm() ||
                     stated.latency != DemandOf(vcpu).latency)) {
    return absl::InvalidArgumentError(
        "budget and period take the place of utilization and latency; keep one of the two pairs");
  }
  SS_RETURN_IF_ERROR(restated);
  if (vcpu.utilization_ppm() == 0 && vcpu.latency_us() == 0) {
    return absl::InvalidArgumentError(
        "utilization and latency are missing; add them, such as utilization=\"20%\" "
        "latency=\"10ms\", or choose a class other than periodic");
  }
  if (vcpu.utilization_ppm() == 0) {
    return absl::InvalidArgumentError(
        "utilization is missing; add its share of a core, such as utilization=\"20%\"");
  }
  if (vcpu.latency_us() == 0) {
    return absl::InvalidArgumentError(
        "latency is missing; add its longest wait, such as latency=\"10ms\"");
  }
  return absl::OkStatus();
}

std::string FormatAttributes(const v1::VcpuRequest& vcpu) {
  std::vector<std::string> attributes;
  const auto add = [&](absl::string_view name, const absl::AlphaNum& value) {
    attributes.push_back(absl::StrCat(name, "=\"", value, "\""));
  };
  if (IsPeriodic(vcpu) && vcpu.period_us() != 0) {
    add("budget", FormatTimeSpan(DemandOf(vcpu).budget));
    add("period", FormatTimeSpan(DemandOf(vcpu).period));
    if (vcpu.deadline_us() != 0)
      add("deadline", FormatTimeSpan(absl::Microseconds(vcpu.deadline_us())));
  } else if (IsPeriodic(vcpu)) {
    add("utilization", FormatUtilization(vcpu.utilization_ppm()));
    add("latency", FormatTimeSpan(DemandOf(vcpu).latency));
  } else {
    add("class", ClassName(vcpu.vcpu_class()));
  }
  if (vcpu.has_core()) add("core", vcpu.core());
  if (vcpu.extra()) add("extra", "true");
  if (vcpu.reclaim() == v1::RECLAIM_HALT) add("reclaim", "halt");
  if (vcpu.wakeup() == v1::WAKEUP_IMMEDIATE) add("wakeup", "immediate");
  if (vcpu.wakeup() == v1::WAKEUP_SLOT) add("wakeup", "slot");
  if (vcpu.has_io_ppm()) add("io", vcpu.io_ppm() == 0 ? "none" : FormatUtilization(vcpu.io_ppm()));
  return absl::StrJoin(attributes, " ");
}

std::string ClassName(v1::VcpuClass vcpu_class) {
  switch (vcpu_class) {
    case v1::VCPU_CLASS_UNSPECIFIED:
    case v1::VCPU_CLASS_PERIODIC:
      return "periodic";
    case v1::VCPU_CLASS_TABLE:
      return "table";
    case v1::VCPU_CLASS_APERIODIC:
      return "aperiodic";
    case v1::VCPU_CLASS_BEST_EFFORT:
      return "best-effort";
    default:
      return "unknown";
  }
}

bool IsPeriodic(const v1::VcpuRequest& vcpu) {
  return vcpu.vcpu_class() == v1::VCPU_CLASS_UNSPECIFIED ||
         vcpu.vcpu_class() == v1::VCPU_CLASS_PERIODIC;
}

bool HasBudget(const v1::VcpuRequest& vcpu) {
  return IsPeriodic(vcpu) || vcpu.vcpu_class() == v1::VCPU_CLASS_APERIODIC;
}

Demand DemandOf(const v1::VcpuRequest& vcpu) {
  return {.utilization_ppm = vcpu.utilization_ppm(),
          .latency = absl::Microseconds(vcpu.latency_us()),
          .budget = absl::Microseconds(vcpu.budget_us()),
          .period = absl::Microseconds(vcpu.period_us()),
          .by_events = vcpu.deadline_us() != 0};
}

}  // namespace slotshift
