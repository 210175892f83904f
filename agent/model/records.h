// What the node has agreed to: the records of its VMs, jobs and cores, and ways to find them.
#pragma once

#include <cstdint>
#include <map>
#include <set>
#include <string>
#include <unordered_map>
#include <utility>

#include "records.pb.h"

namespace slotshift::agent {

// A change invalidates pointers to the record that it concerns.
class Records {
 public:
  Records() = default;
  // The indexes point into it.
  Records(const Records&) = delete;
  Records& operator=(const Records&) = delete;

  // No vCPU or job has had this id, or a higher one. Putting a VM spends its vCPUs' ids.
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
  const VmRecord& PutVm(VmRecord vm);
  void EraseVm(const std::string& name);

  const std::map<uint64_t, JobRecord>& jobs() const { return jobs_; }
  bool HasJobs(uint64_t vcpu_engine_id) const;
  const JobRecord& PutJob(JobRecord job);
  bool EraseJob(uint64_t id) { return jobs_.erase(id) != 0; }

  const std::map<int, CoreRecord>& cores() const { return cores_; }
  // Blank for a core that has none.
  const CoreRecord& Core(int core) const;
  // In place, since its table may be long.
  CoreRecord& ChangeCore(int core);
  // Takes on which cores are drained, and nothing else of them.
  void CopyDrains(const Records& other);
  // MarkOf() its table.
  uint64_t TableMark(int core) const;

 private:
  uint64_t next_id_ = 1;
  std::map<std::string, VmRecord> vms_;
  std::map<uint64_t, JobRecord> jobs_;
  std::map<int, CoreRecord> cores_;
  mutable std::map<int, uint64_t> table_marks_;

  std::unordered_map<std::string, const VmRecord*> by_uuid_;
  std::unordered_map<uint64_t, std::pair<const VmRecord*, const VcpuRecord*>> by_engine_id_;
  std::set<std::pair<int64_t, std::string>> by_expiry_;
};

}  // namespace slotshift::agent
