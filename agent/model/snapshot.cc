#include "agent/model/snapshot.h"

#include <algorithm>

#include "absl/strings/str_cat.h"
#include "agent/model/vm_records.h"
#include "reservation/text/cpu_list.h"

namespace slotshift::agent {

CoreTiming Snapshot::TimingOf(const CoreLoad& load) const {
  return {.slot = grid().slot, .margin = options.engine.margin, .cycle_slots = load.cycle_slots()};
}

absl::Status Snapshot::CheckManaged(uint32_t core) const {
  if (core <= kHighestCpu && holdings.loads().contains(static_cast<int>(core))) return {};
  return absl::NotFoundError(absl::StrCat("core ", core, " is not managed; this node manages ",
                                          FormatCpuList(options.engine.cores)));
}

bool Snapshot::MayPlace(const v1::VcpuRequest& vcpu, int core) const {
  const auto cpuset = cpusets.find(vcpu.partition());
  return MayUse(vcpu, core) &&
         (cpuset == cpusets.end() || std::ranges::binary_search(cpuset->second, core));
}

}  // namespace slotshift::agent
