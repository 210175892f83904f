#include "agent/book/ledger.h"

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
    SkipIdsUpTo(parsed(NodeRecord()).next_id() - 1);
  } else if (row.kind == kVmKind) {
    PutVm(parsed(VmRecord()));
  } else if (row.kind == kJobKind) {
    PutJob(parsed(JobRecord()));
  } else if (row.kind == kCoreKind) {
    CoreRecord record = parsed(CoreRecord());
    ChangeCore(record.core()).Swap(&record);
  }
  return readable ? absl::OkStatus() : store_->Damaged("a record cannot be read");
}

absl::Status Ledger::Save() {
  if (saved()) return absl::OkStatus();
  NodeRecord node;
  node.set_next_id(records_.next_id());
  SS_RETURN_IF_ERROR(store_->Write([&](Store::RowWriter write) {
    for (const auto& [place, record] : unsaved_) {
      Store::Row row = {place.first, place.second, std::nullopt};
      if (record != nullptr) row.body = record->SerializeAsString();
      SS_RETURN_IF_ERROR(write(row));
    }
    return write({kNodeKind, "", node.SerializeAsString()});
  }));
  unsaved_.clear();
  return absl::OkStatus();
}

void Ledger::PutVm(VmRecord vm) {
  const VmRecord& kept = records_.PutVm(std::move(vm));
  unsaved_[{kVmKind, kept.name()}] = &kept;
}

void Ledger::EraseVm(const std::string& name) {
  if (records_.FindVm(name) == nullptr) return;
  // First, because `name` may live in the record.
  unsaved_[{kVmKind, name}] = nullptr;
  records_.EraseVm(name);
}

void Ledger::PutJob(JobRecord job) {
  const JobRecord& kept = records_.PutJob(std::move(job));
  unsaved_[{kJobKind, absl::StrCat(kept.job().id())}] = &kept;
}

void Ledger::EraseJob(uint64_t id) {
  if (records_.EraseJob(id)) unsaved_[{kJobKind, absl::StrCat(id)}] = nullptr;
}

CoreRecord& Ledger::ChangeCore(int core) {
  CoreRecord& record = records_.ChangeCore(core);
  unsaved_[{kCoreKind, absl::StrCat(core)}] = &record;
  return record;
}

}  // namespace slotshift::agent
