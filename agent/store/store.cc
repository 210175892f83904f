#include "agent/store/store.h"

#include <fcntl.h>
#include <sqlite3.h>
#include <unistd.h>

#include <cerrno>
#include <cstdio>
#include <filesystem>
#include <system_error>
#include <utility>

#include "absl/strings/numbers.h"
#include "absl/strings/str_cat.h"
#include "agent/host/file_lock.h"
#include "agent/store/fingerprint.h"
#include "reservation/errors/status_macros.h"

namespace slotshift::agent {
namespace {

// "SLOT" in ASCII.
constexpr int kApplicationId = 0x534c4f54;
// Raise it only for a change that older agents would misread, and migrate in Verify().
constexpr int kSchemaVersion = 1;
// The row that counts commits.
constexpr const char* kCommitsKind = "commits";

// SQLite checks its own structure, but not what a row holds.
sqlite3_int64 Checksum(const std::string& kind, const std::string& key, const std::string& body) {
  return static_cast<sqlite3_int64>(Fingerprint(absl::StrCat(kind, "\n", key, "\n", body)));
}

}  // namespace

class Store::Statement {
 public:
  Statement(sqlite3* db, const std::string& sql) {
    sqlite3_prepare_v2(db, sql.c_str(), -1, &handle_, nullptr);
  }
  Statement(const Statement&) = delete;
  Statement& operator=(const Statement&) = delete;
  ~Statement() { sqlite3_finalize(handle_); }

  sqlite3_stmt* handle() const { return handle_; }
  int Step() { return handle_ == nullptr ? SQLITE_ERROR : sqlite3_step(handle_); }
  std::string Bytes(int column) const {
    const auto* bytes = static_cast<const char*>(sqlite3_column_blob(handle_, column));
    return bytes == nullptr ? "" : std::string(bytes, sqlite3_column_bytes(handle_, column));
  }

 private:
  sqlite3_stmt* handle_ = nullptr;
};

absl::StatusOr<std::unique_ptr<Store>> Store::Open(const std::string& folder) {
  SS_ASSIGN_OR_RETURN(auto lock, LockFile(folder + "/lock", "the state folder " + folder));
  SS_ASSIGN_OR_RETURN(auto acknowledged, HighWaterMark::Open(folder + "/acknowledged"));
  std::unique_ptr<Store> store(
      new Store(folder + "/state.db", std::move(lock), std::move(acknowledged)));
  std::error_code error;
  const auto size = std::filesystem::file_size(store->path_, error);
  if (error == std::errc::no_such_file_or_directory) {
    SS_RETURN_IF_ERROR(store->Create());
  } else if (size == 0) {
    // SQLite would take it for a new database, and delete its log.
    return store->Damaged("the file is empty");
  }
  SS_RETURN_IF_ERROR(store->Connect(store->path_, SQLITE_OPEN_READWRITE));
  SS_RETURN_IF_ERROR(store->Verify());
  return store;
}

Store::Store(std::string path, Descriptor lock, HighWaterMark acknowledged)
    : path_(std::move(path)), lock_(std::move(lock)), acknowledged_(std::move(acknowledged)) {}

Store::~Store() { sqlite3_close(db_); }

// Builds it under another name, so that a store which exists is never half made.
absl::Status Store::Create() {
  const std::string draft = path_ + ".new";
  for (const char* suffix : {"", "-journal", "-wal"}) unlink((draft + suffix).c_str());
  SS_RETURN_IF_ERROR(Connect(draft, SQLITE_OPEN_READWRITE | SQLITE_OPEN_CREATE));
  SS_RETURN_IF_ERROR(Execute(absl::StrCat(
      "BEGIN; PRAGMA application_id = ", kApplicationId, "; PRAGMA user_version = ", kSchemaVersion,
      "; CREATE TABLE records (kind TEXT NOT NULL, key TEXT NOT NULL, body BLOB NOT NULL,"
      " checksum INTEGER NOT NULL, PRIMARY KEY (kind, key)); COMMIT; PRAGMA journal_mode = WAL")));
  sqlite3_close(std::exchange(db_, nullptr));
  SS_RETURN_IF_ERROR(acknowledged_.Reset());

  // The log of a store that was moved away must not be replayed into this one.
  const std::string log = path_ + "-wal";
  if ((rename(log.c_str(), (log + ".old").c_str()) != 0 && errno != ENOENT) ||
      rename(draft.c_str(), path_.c_str()) != 0) {
    return absl::ErrnoToStatus(errno, "cannot create the store " + path_);
  }
  const Descriptor folder(
      open(std::filesystem::path(path_).parent_path().c_str(), O_RDONLY | O_CLOEXEC));
  if (folder.get() < 0) return absl::ErrnoToStatus(errno, "cannot open the folder of " + path_);
  fsync(folder.get());
  return absl::OkStatus();
}

absl::Status Store::Connect(const std::string& path, int flags) {
  if (sqlite3_open_v2(path.c_str(), &db_, flags, nullptr) != SQLITE_OK) return LastError();
  // Closing would otherwise write to a store that turns out to be damaged.
  sqlite3_db_config(db_, SQLITE_DBCONFIG_NO_CKPT_ON_CLOSE, 1, nullptr);
  // An exclusive lock needs no shared-memory file, which a full disk could not hold.
  return Execute("PRAGMA locking_mode = EXCLUSIVE; PRAGMA synchronous = FULL");
}

absl::Status Store::Verify() {
  SS_ASSIGN_OR_RETURN(const std::string application, Pragma("application_id"));
  if (application != absl::StrCat(kApplicationId)) return Damaged("it is not slotshift's");
  SS_ASSIGN_OR_RETURN(const std::string version, Pragma("user_version"));
  if (version != absl::StrCat(kSchemaVersion)) {
    return absl::FailedPreconditionError(absl::StrCat(
        "the store ", path_, " has schema version ", version, ", and this agent reads ",
        kSchemaVersion, "; install the release that wrote it"));
  }
  SS_ASSIGN_OR_RETURN(const std::string verdict, Pragma("integrity_check(1)"));
  return verdict == "ok" ? absl::OkStatus() : Damaged(verdict);
}

absl::StatusOr<std::vector<Store::Row>> Store::ReadAll() {
  std::vector<Row> rows;
  Statement select(db_, "SELECT kind, key, body, checksum FROM records");
  int result = 0;
  while ((result = select.Step()) == SQLITE_ROW) {
    Row row = {.kind = select.Bytes(0), .key = select.Bytes(1), .body = select.Bytes(2)};
    if (sqlite3_column_int64(select.handle(), 3) != Checksum(row.kind, row.key, *row.body)) {
      return Damaged("a record does not match its checksum");
    }
    if (row.kind != kCommitsKind) {
      rows.push_back(std::move(row));
    } else if (!absl::SimpleAtoi(*row.body, &commits_)) {
      return Damaged("its count of commits cannot be read");
    }
  }
  if (result != SQLITE_DONE) return LastError();
  if (const uint64_t acknowledged = acknowledged_.Read(); commits_ < acknowledged) {
    return Damaged(absl::StrCat("it lacks the last ", acknowledged - commits_, " of ", acknowledged,
                                " changes; to do without them, delete ", acknowledged_.path()));
  }
  sqlite3_db_config(db_, SQLITE_DBCONFIG_NO_CKPT_ON_CLOSE, 0, nullptr);
  return rows;
}

absl::Status Store::Write(absl::FunctionRef<absl::Status(RowWriter)> rows) {
  const auto transact = [&] {
    SS_RETURN_IF_ERROR(Execute("BEGIN"));
    SS_RETURN_IF_ERROR(rows([&](const Row& row) { return WriteRow(row); }));
    SS_RETURN_IF_ERROR(WriteRow({kCommitsKind, "", absl::StrCat(commits_ + 1)}));
    return Execute("COMMIT");
  };
  absl::Status status = transact();
  // SQLite rolls back by itself after some errors.
  if (sqlite3_get_autocommit(db_) == 0) Execute("ROLLBACK").IgnoreError();
  // The commit stands either way, and the next one tries the mark again.
  if (status.ok()) acknowledged_.Write(++commits_).IgnoreError();
  return status;
}

absl::Status Store::WriteRow(const Row& row) {
  Statement statement(db_, row.body ? "INSERT INTO records VALUES (?1, ?2, ?3, ?4) ON CONFLICT"
                                      " DO UPDATE SET body = ?3, checksum = ?4"
                                    : "DELETE FROM records WHERE kind = ?1 AND key = ?2");
  sqlite3_bind_text(statement.handle(), 1, row.kind.c_str(), -1, SQLITE_STATIC);
  sqlite3_bind_text(statement.handle(), 2, row.key.c_str(), -1, SQLITE_STATIC);
  if (row.body) {
    sqlite3_bind_blob64(statement.handle(), 3, row.body->data(), row.body->size(), SQLITE_STATIC);
    sqlite3_bind_int64(statement.handle(), 4, Checksum(row.kind, row.key, *row.body));
  }
  return statement.Step() == SQLITE_DONE ? absl::OkStatus() : LastError();
}

absl::Status Store::Execute(const std::string& sql) {
  const int result = sqlite3_exec(db_, sql.c_str(), nullptr, nullptr, nullptr);
  return result == SQLITE_OK ? absl::OkStatus() : LastError();
}

absl::StatusOr<std::string> Store::Pragma(const std::string& name) {
  Statement pragma(db_, "PRAGMA " + name);
  if (pragma.Step() != SQLITE_ROW) return LastError();
  return pragma.Bytes(0);
}

absl::Status Store::Damaged(absl::string_view how) const {
  return absl::DataLossError(absl::StrCat(
      "the store ", path_, " is damaged (", how, "). It was left as it is, and running VMs keep ",
      "their reservations. Restore it, or move it away and start the agent again"));
}

absl::Status Store::LastError() const {
  switch (sqlite3_errcode(db_)) {
    case SQLITE_FULL:
      return absl::ResourceExhaustedError(
          absl::StrCat("cannot write the store ", path_, ": the disk is full; free some space"));
    case SQLITE_CORRUPT:
    case SQLITE_NOTADB:
    case SQLITE_ERROR:
      return Damaged(sqlite3_errmsg(db_));
    default:
      const int cause = sqlite3_system_errno(db_);
      return absl::UnavailableError(
          absl::StrCat("cannot use the store ", path_, ": ", sqlite3_errmsg(db_),
                       cause == 0 ? "" : ": " + std::generic_category().message(cause)));
  }
}

}  // namespace slotshift::agent
