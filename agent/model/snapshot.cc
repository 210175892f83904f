#include "agent/model/snapshot.h"

#include <algorithm>

#include "absl/strings/str_cat.h"
#include "agent/model/vm_records.h"
#include "reservation/text/cpu_list.h"

namespace slotshift::agent {
namespace {

bool IsNearItsMemory(const Snapshot& node, const v1::VcpuRequest& vcpu, int core) {
  if (vcpu.numa_nodes().empty()) return true;
  const std::optional<int> numa_node = node.NumaNodeOf(core);
  return !numa_node ||
         std::ranges::binary_search(vcpu.numa_nodes(), static_cast<uint32_t>(*numa_node));
}

// A core that was offline when the caches were read is under none of them.
bool IsUnderItsCaches(const Snapshot& node, const v1::VcpuRequest& vcpu, int core) {
  return std::ranges::all_of(vcpu.caches(), [&](const v1::VcpuRequest::Caches& caches) {
    const auto level = node.options.cache_ids.find(caches.level());
    if (level == node.options.cache_ids.end()) return true;
    const auto id = level->second.find(core);
    return id != level->second.end() &&
           std::ranges::binary_search(caches.ids(), static_cast<uint32_t>(id->second));
  });
}

}  // namespace

absl::Duration Snapshot::margin() const { return MarginInForce(options.engine, engine); }

bool Snapshot::SplitsVcpus() const {
  return engine.exact_terms && options.splits &&
         std::ranges::all_of(holdings.loads(),
                             [](const auto& core) { return core.second.online(); });
}

CoreTiming Snapshot::TimingOf(const CoreLoad& load) const {
  CoreTiming timing = {.slot = grid().slot,
                       .margin = margin(),
                       .cycle_slots = load.cycle_slots(),
                       .whole_slots = !engine.exact_terms};
  if (engine.costs) timing.switch_time = engine.costs->switch_time;
  return timing;
}

absl::Status Snapshot::CheckManaged(uint32_t core) const {
  if (core <= kHighestCpu && holdings.loads().contains(static_cast<int>(core))) return {};
  return absl::NotFoundError(absl::StrCat("core ", core, " is not managed; this node manages ",
                                          FormatCpuList(options.engine.cores)));
}

ss_costs Snapshot::CostsOn(int core) const {
  const auto found = engine.core_costs.find(core);
  if (found == engine.core_costs.end()) return {};
  const CoreTiming timing = {.slot = grid().slot};
  const Costs& costs = found->second;
  return {timing.TicksFor(costs.switch_time), timing.TicksFor(costs.wakeup), costs.host_ppm, 0};
}

bool Snapshot::Suits(const v1::VcpuRequest& vcpu, int core) const {
  const auto cpuset = cpusets.find(vcpu.partition());
  return MayUse(vcpu, core) && IsUnderItsCaches(*this, vcpu, core) &&
         (cpuset == cpusets.end() || std::ranges::binary_search(cpuset->second, core)) &&
         (IsNearItsMemory(*this, vcpu, core) || IsPinnedFromItsMemory(vcpu));
}

bool Snapshot::IsUnfit(int core) const {
  return std::ranges::any_of(
      notes.flaws, [&](const Flaw& flaw) { return std::ranges::binary_search(flaw.cores, core); });
}

bool Snapshot::IsPinnedFromItsMemory(const v1::VcpuRequest& vcpu) const {
  return (vcpu.has_core() || !vcpu.allowed_cores().empty()) &&
         std::ranges::none_of(options.engine.cores, [&](int core) {
           return MayUse(vcpu, core) && IsNearItsMemory(*this, vcpu, core);
         });
}

bool Snapshot::IsOutside(const v1::VcpuRequest& vcpu) const {
  return vcpu.vcpu_class() == v1::VCPU_CLASS_BEST_EFFORT && !vcpu.allowed_cores().empty() &&
         !vcpu.has_core() && std::ranges::none_of(vcpu.allowed_cores(), [&](int core) {
           return holdings.loads().contains(core);
         });
}

std::optional<int> Snapshot::NumaNodeOf(int core) const {
  const auto found = options.numa_nodes.find(core);
  return found == options.numa_nodes.end() ? std::nullopt : std::optional(found->second);
}

}  // namespace slotshift::agent
