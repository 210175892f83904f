#include "agent/model/table_records.h"

#include "agent/model/vm_records.h"
#include "agent/store/fingerprint.h"

namespace slotshift::agent {

uint64_t MarkOf(const v1::Table& table) {
  return table.cycle_slots() == 0 ? 0 : Fingerprint(table.SerializeAsString());
}

std::shared_ptr<const CoreTable> CoreTableOf(int core, const v1::Table& table) {
  auto result = std::make_shared<CoreTable>();
  result->spec.core = core;
  result->spec.mark = MarkOf(table);
  if (table.cycle_slots() != 0) result->spec.cycle_slots = table.cycle_slots();
  result->spec.entries.reserve(table.entries_size());
  for (const v1::TableEntry& entry : table.entries()) {
    const uint64_t key = TableKey(entry.domain(), entry.vcpu());
    result->spec.entries.push_back(
        {key, entry.release_slot(), entry.deadline_slot(), entry.wcet_slots()});
    result->names_by_key.try_emplace(key, entry.domain(), entry.vcpu());
    result->slots += entry.wcet_slots();
    result->slots_by_key[key] += entry.wcet_slots();
  }
  return result;
}

}  // namespace slotshift::agent
