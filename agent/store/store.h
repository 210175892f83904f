// The agent's durable state: records by kind and key, in one SQLite file.
#pragma once

#include <memory>
#include <optional>
#include <string>
#include <vector>

#include "absl/functional/function_ref.h"
#include "absl/status/statusor.h"
#include "agent/host/descriptor.h"
#include "agent/store/high_water_mark.h"

struct sqlite3;

namespace slotshift::agent {

// Not thread-safe. Errors name the file, the cause and the fix: ResourceExhausted for a full disk,
// DataLoss for damage.
class Store {
 public:
  struct Row {
    std::string kind;
    std::string key;
    // In Write, nothing deletes the row.
    std::optional<std::string> body;
  };

  // Creates the folder and the store if there are none. It leaves a store untouched that is damaged
  // or comes from a later release.
  static absl::StatusOr<std::unique_ptr<Store>> Open(const std::string& folder);
  Store(const Store&) = delete;
  Store& operator=(const Store&) = delete;
  ~Store();

  // Comes before any Write. DataLoss if a commit that was acknowledged is missing.
  absl::StatusOr<std::vector<Row>> ReadAll();
  // `rows` writes them one by one. All or none are kept, and on disk when it returns.
  using RowWriter = absl::FunctionRef<absl::Status(const Row&)>;
  absl::Status Write(absl::FunctionRef<absl::Status(RowWriter)> rows);
  absl::Status Damaged(absl::string_view how) const;

 private:
  class Statement;

  Store(std::string path, Descriptor lock, HighWaterMark acknowledged);

  absl::Status Create();
  absl::Status Connect(const std::string& path, int flags);
  absl::Status Verify();
  absl::Status WriteRow(const Row& row);
  absl::Status Execute(const std::string& sql);
  absl::StatusOr<std::string> Pragma(const std::string& name);
  absl::Status LastError() const;

  std::string path_;
  Descriptor lock_;
  HighWaterMark acknowledged_;
  uint64_t commits_ = 0;
  sqlite3* db_ = nullptr;
};

}  // namespace slotshift::agent
