#include "reservation/libvirt/cpu_tuning.h"

#include <algorithm>
#include <limits>
#include <map>
#include <set>

#include "absl/strings/str_cat.h"
#include "reservation/errors/status_macros.h"
#include "reservation/text/cpu_list.h"
#include "reservation/text/units.h"
#include "reservation/text/words.h"

namespace slotshift {
namespace {

// The kernel's default for a cgroup, and libvirt's bounds.
constexpr int64_t kDefaultQuotaPeriodUs = 100000;
constexpr int64_t kLongestQuotaPeriodUs = 1000000;

absl::Status ExplainScheduler(const DomainXml& domain, const XmlElement& setting,
                              std::vector<std::string>& warnings) {
  SS_ASSIGN_OR_RETURN(const std::vector<int> vcpus, domain.CpuList(setting, "vcpus"));
  const std::string scheduler = Folded(setting.Attribute("scheduler").value_or(""));
  std::string asked = absl::StrCat("<vcpusched> gives vCPU ", FormatCpuList(vcpus),
                                   " the scheduler ", Quoted(scheduler));
  if (IsRealTime(setting)) {
    SS_ASSIGN_OR_RETURN(const int64_t priority, domain.Integer(setting, "priority", 0, 99));
    absl::StrAppend(&asked, " at priority ", priority);
    if (priority >= kReservedPriority) {
      return domain.Error(
          setting, absl::StrCat(asked,
                                ", so until it is bound it would take the slots of admitted "
                                "VMs, which run at ",
                                kReservedPriority, "; remove <vcpusched>: ", kConvertAdvice));
    }
  }
  warnings.push_back(
      absl::StrCat(asked, ", but on a managed core the reservation overrides that: SCHED_FIFO ",
                   kReservedPriority,
                   " in promised slots, and never real-time outside them; remove "
                   "<vcpusched>"));
  return absl::OkStatus();
}

// `prefix` is "" for the limit on each vCPU, and "global_" for that on the whole domain.
absl::Status ExplainQuota(const DomainXml& domain, const std::string& prefix, uint64_t reserved_ppm,
                          std::vector<std::string>& warnings) {
  const XmlElement* quota = domain.First("cputune", prefix + "quota");
  if (quota == nullptr) return absl::OkStatus();
  SS_ASSIGN_OR_RETURN(const int64_t quota_us,
                      domain.Integer(*quota, "", std::numeric_limits<int64_t>::min(),
                                     std::numeric_limits<int64_t>::max()));
  int64_t period_us = 0;
  if (const XmlElement* period = domain.First("cputune", prefix + "period")) {
    SS_ASSIGN_OR_RETURN(period_us, domain.Integer(*period, "", 0, kLongestQuotaPeriodUs));
  }
  if (period_us == 0) period_us = kDefaultQuotaPeriodUs;
  // No limit, nothing to contradict, or the huge value that also stands for no limit.
  if (quota_us <= 0 || reserved_ppm == 0 || quota_us / period_us > 4000) return absl::OkStatus();
  const uint64_t limit_ppm = quota_us * kWholeCorePpm / period_us;
  const std::string asked =
      absl::StrCat("<", quota->name, "> limits ", prefix.empty() ? "each vCPU" : "the domain",
                   " to ", FormatUtilization(limit_ppm), " of a core");
  if (limit_ppm < reserved_ppm) {
    return domain.Error(*quota,
                        absl::StrCat(asked, ", but its share is ", FormatUtilization(reserved_ppm),
                                     "; remove <", quota->name, ">, or ask for a smaller share"));
  }
  warnings.push_back(absl::StrCat(asked,
                                  ", but Linux applies no quota to promised slots; it "
                                  "limits only extra and best-effort time"));
  return absl::OkStatus();
}

}  // namespace

bool IsRealTime(const XmlElement& setting) {
  const std::string scheduler = Folded(setting.Attribute("scheduler").value_or(""));
  return scheduler == "fifo" || scheduler == "rr";
}

absl::Status ApplyPins(const DomainXml& domain, v1::VmRequest& vm) {
  const XmlElement* inherited = domain.root.Child("vcpu");
  if (inherited != nullptr &&
      (!inherited->Attribute("cpuset") || inherited->Attribute("placement") == "auto")) {
    inherited = nullptr;
  }
  std::map<int64_t, const XmlElement*> pins;
  for (const XmlElement* pin : domain.All("cputune", "vcpupin")) {
    SS_ASSIGN_OR_RETURN(const int64_t id, domain.Integer(*pin, "vcpu", 0, kHighestCpu));
    pins.emplace(id, pin);
  }
  std::map<const XmlElement*, std::vector<int>> parsed;
  for (v1::VcpuRequest& vcpu : *vm.mutable_vcpus()) {
    const XmlElement* pin = pins.contains(vcpu.id()) ? pins[vcpu.id()] : inherited;
    if (pin == nullptr) continue;
    std::vector<int>& cores = parsed[pin];
    if (cores.empty()) {
      SS_ASSIGN_OR_RETURN(cores, domain.CpuList(*pin, "cpuset"));
    }
    if (cores.empty()) {
      return domain.Error(*pin, absl::StrCat("<", pin->name, "> has an empty cpuset; name a CPU"));
    }
    if (vcpu.has_core() &&
        !std::binary_search(cores.begin(), cores.end(), static_cast<int>(vcpu.core()))) {
      return domain.Error(
          *pin, absl::StrCat("vCPU ", vcpu.id(), ": core=\"", vcpu.core(), "\" is outside the <",
                             pin->name, "> cpuset ", FormatCpuList(cores),
                             "; remove one of the two, or make them agree"));
    }
    vcpu.mutable_allowed_cores()->Add(cores.begin(), cores.end());
  }
  return absl::OkStatus();
}

absl::StatusOr<std::set<int>> FindRealTimeVcpus(const DomainXml& domain) {
  std::set<int> found;
  for (const XmlElement* setting : domain.All("cputune", "vcpusched")) {
    if (!IsRealTime(*setting)) continue;
    SS_ASSIGN_OR_RETURN(const std::vector<int> vcpus, domain.CpuList(*setting, "vcpus"));
    found.insert(vcpus.begin(), vcpus.end());
  }
  return found;
}

absl::StatusOr<std::vector<std::string>> ExplainTuning(const DomainXml& domain,
                                                       const v1::VmRequest& vm) {
  std::vector<std::string> warnings;
  for (const XmlElement* setting : domain.All("cputune", "vcpusched")) {
    SS_RETURN_IF_ERROR(ExplainScheduler(domain, *setting, warnings));
  }
  uint32_t largest_ppm = 0;
  uint64_t total_ppm = 0;
  for (const v1::VcpuRequest& vcpu : vm.vcpus()) {
    largest_ppm = std::max(largest_ppm, vcpu.utilization_ppm());
    total_ppm += vcpu.utilization_ppm();
  }
  SS_RETURN_IF_ERROR(ExplainQuota(domain, "", largest_ppm, warnings));
  SS_RETURN_IF_ERROR(ExplainQuota(domain, "global_", total_ppm, warnings));
  return warnings;
}

}  // namespace slotshift
