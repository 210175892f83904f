#include "agent/maintenance/sketch.h"

#include <map>

#include "agent/negotiation/local_core.h"

namespace slotshift::agent {

Sketch::Sketch(const Snapshot& real)
    : engine(real.engine), holdings(real.holdings), node{real.options, engine, records,
                                                         holdings,     notes,  real.now_slot,
                                                         real.cpusets} {
  notes.flaws = real.notes.flaws;
  notes.unmet = real.notes.unmet;
  records.SkipIdsUpTo(real.records.next_id() - 1);
  for (const auto& [name, vm] : real.records.vms()) records.PutVm(vm);
  for (const auto& [id, job] : real.records.jobs()) records.PutJob(job);
  records.CopyDrains(real.records);
}

bool Sketch::CostsFit(int core, const std::vector<VcpuSpec>& changed) const {
  const ss_costs costs = node.CostsOn(core);
  if (costs.switch_ticks == 0) return true;
  std::map<VcpuId, const VcpuSpec*> specs;
  for (const auto& [id, held] : holdings.vcpus()) specs[id] = &held.spec;
  for (const VcpuSpec& spec : changed) specs[spec.id] = &spec;
  std::vector<ss_request> tasks;
  for (const auto& [id, spec] : specs) {
    for (const Part& part : PartsOf(spec->core, spec->terms)) {
      if (part.core == core) tasks.emplace_back(part.AsTask(id)).surplus = spec->surplus_ticks;
    }
  }
  const CoreLoad& load = holdings.load(core);
  const ss_table& table = load.table().Prepared();
  LocalCore empty({static_cast<uint32_t>(tasks.size()), 0, table.most_open}, load.cycle_ticks(),
                  node.options.engine.cap_ppm, 0, {SS_MAX_SLOT_BITS, 0});
  ss_set_costs(&empty.state(), costs);
  return ss_costs_fit_together(&empty.state(), &table, tasks.data(), tasks.size());
}

}  // namespace slotshift::agent
