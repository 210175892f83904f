#include "agent/node/ledger.h"

#include <algorithm>
#include <vector>

#include "absl/strings/str_cat.h"
#include "reservation/errors/status_macros.h"

namespace slotshift::agent {
namespace {

constexpr const char* kNodeKind = "node";
constexpr const char* kVmKind = "vm";
constexpr const char* kJobKind = "job";
constexpr const char* kCoreKind = "core";

}  // namespace

absl::Status Ledger::Load() {
  SS_ASSIGN_OR_RETURN(const std::vector<Store::Row> rows, store_->ReadAll());
  for (const Store::Row& row : rows) SS_RETURN_IF_ERROR(Take(row));
  unsaved_.clear();
  return absl::OkStatus();
}

// Kinds that a later release may add are left alone.
absl::Status Ledger::Take(const Store::Row& row) {
  bool readable = true;
  const auto parsed = [&](auto record) {
    readable = record.ParseFromString(row.body.value_or(""));
    return record;
  };
  if (row.kind == kNodeKind) {
    next_id_ = parsed(NodeRecord()).next_id();
  } else if (row.kind == kVmKind) {
    PutVm(parsed(VmRecord()));
  } else if (row.kind == kJobKind) {
    PutJob(parsed(JobRecord()));
  } else if (row.kind == kCoreKind) {
    const CoreRecord record = parsed(CoreRecord());
    PutCore(record.core(), record);
  }
  return readable ? absl::OkStatus() : store_->Damaged("a record cannot be read");
}

absl::Status Ledger::Save() {
  if (saved()) return absl::OkStatus();
  NodeRecord node;
  node.set_next_id(next_id_);
  std::vector<Store::Row> rows = {{kNodeKind, "", node.SerializeAsString()}};
  for (const auto& [place, record] : unsaved_) {
    rows.push_back({place.first, place.second, std::nullopt});
    if (record != nullptr) rows.back().body = record->SerializeAsString();
  }
  SS_RETURN_IF_ERROR(store_->Write(rows));
  unsaved_.clear();
  return absl::OkStatus();
}

void Ledger::SkipIdsUpTo(uint64_t id) { next_id_ = std::max(next_id_, id + 1); }

const VmRecord* Ledger::FindVm(const std::string& name) const {
  const auto found = vms_.find(name);
  return found == vms_.end() ? nullptr : &found->second;
}

const VmRecord* Ledger::FindVmByUuid(const std::string& uuid) const {
  const auto found = by_uuid_.find(uuid);
  return found == by_uuid_.end() ? nullptr : found->second;
}

std::pair<const VmRecord*, const VcpuRecord*> Ledger::FindByEngineId(uint64_t id) const {
  const auto found = by_engine_id_.find(id);
  if (found == by_engine_id_.end()) return {nullptr, nullptr};
  return found->second;
}

const VmRecord* Ledger::NextToExpire() const {
  return by_expiry_.empty() ? nullptr : FindVm(by_expiry_.begin()->second);
}

void Ledger::PutVm(VmRecord vm) {
  const std::string name = vm.name();
  EraseVm(name);
  const VmRecord& kept = vms_[name] = std::move(vm);
  if (!kept.uuid().empty()) by_uuid_[kept.uuid()] = &kept;
  if (kept.expire_unix_us() != 0) by_expiry_.emplace(kept.expire_unix_us(), name);
  for (const VcpuRecord& vcpu : kept.vcpus()) by_engine_id_[vcpu.engine_id()] = {&kept, &vcpu};
  unsaved_[{kVmKind, name}] = &kept;
}

void Ledger::EraseVm(const std::string& name) {
  const auto found = vms_.find(name);
  if (found == vms_.end()) return;
  const VmRecord& vm = found->second;
  by_uuid_.erase(vm.uuid());
  by_expiry_.erase({vm.expire_unix_us(), name});
  for (const VcpuRecord& vcpu : vm.vcpus()) by_engine_id_.erase(vcpu.engine_id());
  unsaved_[{kVmKind, name}] = nullptr;
  vms_.erase(found);
}

bool Ledger::HasJobs(uint64_t vcpu_engine_id) const {
  return std::ranges::any_of(
      jobs_, [&](const auto& entry) { return entry.second.vcpu_engine_id() == vcpu_engine_id; });
}

void Ledger::PutJob(JobRecord job) {
  const uint64_t id = job.job().id();
  unsaved_[{kJobKind, absl::StrCat(id)}] = &(jobs_[id] = std::move(job));
}

void Ledger::EraseJob(uint64_t id) {
  if (jobs_.erase(id) != 0) unsaved_[{kJobKind, absl::StrCat(id)}] = nullptr;
}

const CoreRecord& Ledger::Core(int core) const {
  const auto found = cores_.find(core);
  return found == cores_.end() ? CoreRecord::default_instance() : found->second;
}

void Ledger::PutCore(int core, CoreRecord record) {
  record.set_core(core);
  unsaved_[{kCoreKind, absl::StrCat(core)}] = &(cores_[core] = std::move(record));
}

}  // namespace slotshift::agent
