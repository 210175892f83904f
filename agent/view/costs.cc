#include "agent/view/costs.h"

#include "absl/strings/str_cat.h"
#include "agent/model/vm_records.h"
#include "reservation/text/units.h"

namespace slotshift::agent {

v1::Costs DescribeCosts(const Costs& costs) {
  v1::Costs view;
  view.set_timer_ns(absl::ToInt64Nanoseconds(costs.timer));
  view.set_wakeup_ns(absl::ToInt64Nanoseconds(costs.wakeup));
  view.set_switch_ns(absl::ToInt64Nanoseconds(costs.switch_time));
  view.set_host_ppm(costs.host_ppm);
  return view;
}

std::vector<std::string> RisksAtPresentCosts(const Snapshot& node) {
  std::vector<std::string> risks;
  for (const auto& [core, costs] : node.engine.core_costs) {
    if (!costs.overloaded) continue;
    risks.push_back(
        absl::StrCat("the promises on core ", core, " are at risk: a switch now takes ",
                     FormatTimeSpan(absl::Ceil(costs.switch_time, absl::Microseconds(1))),
                     " and the host ", FormatUtilization(costs.host_ppm),
                     ", which its vCPUs leave no room for; run `slotctl "
                     "doctor`, or move a VM to another core"));
  }
  if (node.engine.needed_margin > node.margin()) {
    risks.push_back(absl::StrCat("the margin is set to ", FormatTimeSpan(node.margin()),
                                 ", but switches and wake-ups here need ",
                                 FormatTimeSpan(node.engine.needed_margin),
                                 "; take margin out of the configuration"));
  }
  if (node.margin() == node.options.engine.margin) return risks;
  for (const auto& [id, held] : node.holdings.vcpus()) {
    const auto [vm, vcpu] = node.records.FindByEngineId(id);
    const absl::Duration latency = absl::Microseconds(held.spec.latency_us);
    const absl::Duration wait =
        held.spec.terms.LongestWait({.slot = node.grid().slot, .margin = node.margin()});
    if (vm == nullptr || held.spec.vcpu_class != VcpuClass::kPeriodic || wait <= latency) continue;
    risks.push_back(absl::StrCat(VcpuName(vm->name(), vcpu->request().id()),
                                 " is at risk: it was promised ", FormatTimeSpan(latency),
                                 ", and at the present costs may wait ", FormatTimeSpan(wait),
                                 "; stop and start the VM"));
  }
  return risks;
}

}  // namespace slotshift::agent
