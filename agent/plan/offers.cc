#include "agent/plan/offers.h"

#include <algorithm>
#include <cstdint>
#include <string>
#include <vector>

#include "absl/strings/str_cat.h"
#include "absl/strings/str_join.h"
#include "agent/model/vm_records.h"
#include "agent/plan/vcpu_refusal.h"

namespace slotshift::agent {
namespace {

constexpr uint32_t kUtilizationStepPpm = 1000;
constexpr uint32_t kLongestOfferedLatencyUs = 20'000'000;
constexpr uint32_t kLongestOfferedDeadlineUs = 10'000'000;

// One of the two things that a vCPU can give way on.
struct Concession {
  uint32_t (v1::VcpuRequest::*get)() const;
  void (v1::VcpuRequest::*set)(uint32_t);
  // The best for the caller first.
  std::vector<uint32_t> values;
  bool more_is_easier;
  // It is for the vCPUs with a deadline, or else for the other periodic ones.
  bool by_events;

  bool IsFor(const v1::VcpuRequest& vcpu) const {
    return IsPeriodic(vcpu) && DemandOf(vcpu).by_events == by_events;
  }
};

// Rising.
std::vector<uint32_t> TimesWithTwoDigits(uint32_t least_us, uint32_t most_us) {
  std::vector<uint32_t> values;
  for (uint32_t us = 10, step = 1; us <= most_us; us += step) {
    if (us == 100 * step) step *= 10;
    if (us >= least_us) values.push_back(us);
  }
  return values;
}

// Keeps the values that some vCPU would give way by.
Concession Narrowed(Concession concession, const v1::VmRequest& request) {
  if (!concession.more_is_easier) std::ranges::reverse(concession.values);
  std::erase_if(concession.values, [&](uint32_t value) {
    return std::ranges::none_of(request.vcpus(), [&](const v1::VcpuRequest& vcpu) {
      const uint32_t asked = (vcpu.*concession.get)();
      return concession.IsFor(vcpu) && (concession.more_is_easier ? asked < value : asked > value);
    });
  });
  return concession;
}

Concession LessTime(bool by_events) {
  using Vcpu = v1::VcpuRequest;
  if (by_events) {
    return {&Vcpu::budget_us, &Vcpu::set_budget_us,
            TimesWithTwoDigits(10, kLongestOfferedDeadlineUs), false, true};
  }
  std::vector<uint32_t> values;
  for (uint32_t ppm = kUtilizationStepPpm; ppm < kWholeCorePpm; ppm += kUtilizationStepPpm) {
    values.push_back(ppm);
  }
  return {&Vcpu::utilization_ppm, &Vcpu::set_utilization_ppm, values, false, false};
}

Concession MorePatience(bool by_events) {
  using Vcpu = v1::VcpuRequest;
  if (by_events) {
    return {&Vcpu::deadline_us, &Vcpu::set_deadline_us,
            TimesWithTwoDigits(100, kLongestOfferedDeadlineUs), true, true};
  }
  return {&Vcpu::latency_us, &Vcpu::set_latency_us,
          TimesWithTwoDigits(100, kLongestOfferedLatencyUs), true, false};
}

// A caller may give the value to every such vCPU, or only to those that ask for more. Nothing if
// that is no valid request.
std::optional<v1::VmRequest> Conceding(v1::VmRequest request, const Concession& concession,
                                       uint32_t value, bool for_all) {
  for (v1::VcpuRequest& vcpu : *request.mutable_vcpus()) {
    const bool is_easier = ((vcpu.*concession.get)() < value) == concession.more_is_easier;
    if (!concession.IsFor(vcpu) || !(for_all || is_easier)) continue;
    (vcpu.*concession.set)(value);
    if (!concession.by_events) {
      vcpu.clear_budget_us();
      vcpu.clear_period_us();
    } else if (!RestateBudget(vcpu, {}).ok()) {
      return std::nullopt;
    }
  }
  return request;
}

// 0 if there is none. The easiest goes first, since it often shows that nothing helps.
uint32_t BestThatFits(const v1::VmRequest& request, const Concession& concession,
                      absl::FunctionRef<bool(const v1::VmRequest&)> fits) {
  const auto will_do = [&](uint32_t value) {
    const auto for_all = Conceding(request, concession, value, true);
    const auto for_some = Conceding(request, concession, value, false);
    return for_all && for_some && fits(*for_all) && (Same(*for_all, *for_some) || fits(*for_some));
  };
  const std::vector<uint32_t> values = Narrowed(concession, request).values;
  if (values.empty() || !will_do(values.back())) return 0;
  size_t found = values.size() - 1;
  for (size_t low = 0; low < found;) {
    const size_t middle = (low + found) / 2;
    if (will_do(values[middle])) {
      found = middle;
    } else {
      low = middle + 1;
    }
  }
  return values[found];
}

}  // namespace

bool IsForLackOfRoom(const v1::Refusal& refusal) {
  return refusal.reason() == v1::Refusal::REASON_NO_CAPACITY ||
         refusal.reason() == v1::Refusal::REASON_LATENCY_TOO_SHORT;
}

void OfferWhatFits(const v1::VmRequest& request, absl::FunctionRef<bool(const v1::VmRequest&)> fits,
                   v1::Refusal& refusal) {
  const auto& vcpus = request.vcpus();
  const Demand asked = DemandOf(*std::ranges::find(vcpus, refusal.vcpu(), &v1::VcpuRequest::id));
  const uint32_t less = BestThatFits(request, LessTime(asked.by_events), fits);
  const uint32_t later_us = BestThatFits(request, MorePatience(asked.by_events), fits);
  Demand smaller = asked;
  Demand later = asked;
  later.latency = absl::Microseconds(later_us);
  if (asked.by_events) {
    refusal.set_fitting_budget_us(less);
    refusal.set_fitting_deadline_us(later_us);
    smaller.budget = absl::Microseconds(less);
  } else {
    refusal.set_fitting_utilization_ppm(less);
    refusal.set_fitting_latency_us(later_us);
    smaller.utilization_ppm = less;
  }
  std::vector<std::string> choices;
  if (less != 0) choices.push_back(InWords(smaller));
  if (later_us != 0) choices.push_back(InWords(later));
  const char* neither = asked.by_events
                            ? "Neither a smaller budget nor a longer deadline alone would fit"
                            : "Neither a smaller share nor a longer latency alone would fit";
  const bool several = std::ranges::count_if(vcpus, IsPeriodic) > 1;
  absl::StrAppend(refusal.mutable_message(), ". ",
                  choices.empty()
                      ? neither
                      : absl::StrCat("What would fit: ", absl::StrJoin(choices, ", or "),
                                     several ? ", for each vCPU that asks for more" : ""));
}

}  // namespace slotshift::agent
