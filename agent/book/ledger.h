// The node's records as the store keeps them, and which of them await writing.
#pragma once

#include <cstdint>
#include <map>
#include <memory>
#include <string>
#include <utility>

#include "absl/status/status.h"
#include "agent/model/records.h"
#include "agent/store/store.h"

namespace slotshift::agent {

class Ledger {
 public:
  explicit Ledger(std::unique_ptr<Store> store) : store_(std::move(store)) {}

  absl::Status Load();
  // Writes every change so far in one transaction. After a failure they all still await writing.
  absl::Status Save();
  bool saved() const { return unsaved_.empty(); }

  const Records& records() const { return records_; }
  void SkipIdsUpTo(uint64_t id) { records_.SkipIdsUpTo(id); }
  void PutVm(VmRecord vm);
  void EraseVm(const std::string& name);
  void PutJob(JobRecord job);
  void EraseJob(uint64_t id);
  // To be changed at once.
  CoreRecord& ChangeCore(int core);

 private:
  absl::Status Take(const Store::Row& row);

  std::unique_ptr<Store> store_;
  Records records_;
  // By kind and key: the record to write, or null to delete it.
  std::map<std::pair<std::string, std::string>, const google::protobuf::Message*> unsaved_;
};

}  // namespace slotshift::agent
