// What the node has agreed to: the store's records in memory, and which of them await writing.
#pragma once

#include <cstdint>
#include <map>
#include <memory>
#include <set>
#include <string>
#include <unordered_map>
#include <utility>

#include "absl/status/status.h"
#include "absl/time/time.h"
#include "agent/store/store.h"
#include "records.pb.h"

namespace slotshift::agent {

// A change invalidates pointers to the record that it concerns.
class Ledger {
 public:
  explicit Ledger(std::unique_ptr<Store> store) : store_(std::move(store)) {}

  absl::Status Load();
  // Writes every change so far in one transaction. After a failure they all still await writing.
  absl::Status Save();
  bool saved() const { return unsaved_.empty(); }

  uint64_t NewId() { return next_id_++; }
  uint64_t next_id() const { return next_id_; }
  void SkipIdsUpTo(uint64_t id);

  const std::map<std::string, VmRecord>& vms() const { return vms_; }
  const VmRecord* FindVm(const std::string& name) const;
  const VmRecord* FindVmByUuid(const std::string& uuid) const;
  // Both null if no VM has a vCPU with this engine id.
  std::pair<const VmRecord*, const VcpuRecord*> FindByEngineId(uint64_t id) const;
  size_t vcpu_count() const { return by_engine_id_.size(); }
  // The VM that expires first, or null.
  const VmRecord* NextToExpire() const;
  void PutVm(VmRecord vm);
  void EraseVm(const std::string& name);

  const std::map<uint64_t, JobRecord>& jobs() const { return jobs_; }
  bool HasJobs(uint64_t vcpu_engine_id) const;
  void PutJob(JobRecord job);
  void EraseJob(uint64_t id);

  const std::map<int, CoreRecord>& cores() const { return cores_; }
  // Blank for a core that has none.
  const CoreRecord& Core(int core) const;
  void PutCore(int core, CoreRecord record);

 private:
  absl::Status Take(const Store::Row& row);

  std::unique_ptr<Store> store_;
  uint64_t next_id_ = 1;
  std::map<std::string, VmRecord> vms_;
  std::map<uint64_t, JobRecord> jobs_;
  std::map<int, CoreRecord> cores_;

  std::unordered_map<std::string, const VmRecord*> by_uuid_;
  std::unordered_map<uint64_t, std::pair<const VmRecord*, const VcpuRecord*>> by_engine_id_;
  std::set<std::pair<int64_t, std::string>> by_expiry_;
  // By kind and key: the record to write, or null to delete it.
  std::map<std::pair<std::string, std::string>, const google::protobuf::Message*> unsaved_;
};

}  // namespace slotshift::agent
