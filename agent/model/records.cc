#include "agent/model/records.h"

#include <algorithm>

#include "agent/model/table_records.h"

namespace slotshift::agent {

void Records::SkipIdsUpTo(uint64_t id) { next_id_ = std::max(next_id_, id + 1); }

const VmRecord* Records::FindVm(const std::string& name) const {
  const auto found = vms_.find(name);
  return found == vms_.end() ? nullptr : &found->second;
}

const VmRecord* Records::FindVmByUuid(const std::string& uuid) const {
  const auto found = by_uuid_.find(uuid);
  return found == by_uuid_.end() ? nullptr : found->second;
}

std::pair<const VmRecord*, const VcpuRecord*> Records::FindByEngineId(uint64_t id) const {
  const auto found = by_engine_id_.find(id);
  if (found == by_engine_id_.end()) return {nullptr, nullptr};
  return found->second;
}

const VmRecord* Records::NextToExpire() const {
  return by_expiry_.empty() ? nullptr : FindVm(by_expiry_.begin()->second);
}

const VmRecord& Records::PutVm(VmRecord vm) {
  const std::string name = vm.name();
  EraseVm(name);
  const VmRecord& kept = vms_[name] = std::move(vm);
  if (!kept.uuid().empty()) by_uuid_[kept.uuid()] = &kept;
  if (kept.expire_unix_us() != 0) by_expiry_.emplace(kept.expire_unix_us(), name);
  for (const VcpuRecord& vcpu : kept.vcpus()) {
    by_engine_id_[vcpu.engine_id()] = {&kept, &vcpu};
    SkipIdsUpTo(vcpu.engine_id());
  }
  return kept;
}

void Records::EraseVm(const std::string& name) {
  const auto found = vms_.find(name);
  if (found == vms_.end()) return;
  const VmRecord& vm = found->second;
  by_uuid_.erase(vm.uuid());
  by_expiry_.erase({vm.expire_unix_us(), name});
  for (const VcpuRecord& vcpu : vm.vcpus()) by_engine_id_.erase(vcpu.engine_id());
  vms_.erase(found);
}

bool Records::HasJobs(uint64_t vcpu_engine_id) const {
  return std::ranges::any_of(
      jobs_, [&](const auto& entry) { return entry.second.vcpu_engine_id() == vcpu_engine_id; });
}

const JobRecord& Records::PutJob(JobRecord job) {
  const uint64_t id = job.job().id();
  return jobs_[id] = std::move(job);
}

const CoreRecord& Records::Core(int core) const {
  const auto found = cores_.find(core);
  return found == cores_.end() ? CoreRecord::default_instance() : found->second;
}

CoreRecord& Records::ChangeCore(int core) {
  table_marks_.erase(core);
  cores_[core].set_core(core);
  return cores_[core];
}

void Records::CopyDrains(const Records& other) {
  for (const auto& [core, record] : other.cores()) {
    if (record.drained()) ChangeCore(core).set_drained(true);
  }
}

uint64_t Records::TableMark(int core) const {
  const auto [mark, is_new] = table_marks_.try_emplace(core);
  if (is_new) mark->second = MarkOf(Core(core).table());
  return mark->second;
}

}  // namespace slotshift::agent
