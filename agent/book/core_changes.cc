#include "agent/book/core_changes.h"

#include <map>
#include <utility>

#include "absl/strings/str_cat.h"
#include "agent/model/policy_records.h"
#include "reservation/energy/policies.h"
#include "reservation/errors/status_macros.h"
#include "reservation/text/words.h"

namespace slotshift::agent {
namespace {

void RecordPolicy(Book& book, int core, const v1::EnergyPolicy& policy) {
  *book.ledger.ChangeCore(core).mutable_policy() = policy;
}

}  // namespace

absl::StatusOr<Offer> CommitTable(Book& book, v1::Table table,
                                  const std::shared_ptr<const CoreTable>& loaded) {
  const int core = loaded->spec.core;
  std::unique_ptr<v1::Table> before(book.ledger.ChangeCore(core).release_table());
  *book.ledger.ChangeCore(core).mutable_table() = std::move(table);
  const absl::Status saved = book.ledger.Save();
  absl::StatusOr<Offer> offer =
      saved.ok() ? book.engine->LoadTable(loaded->spec, Mode::kCommit) : saved;
  if (offer.ok() && offer->verdict == SS_OK) {
    book.enforcer.NoteTable(core, loaded);
    book.needs_rebalancing = true;
  } else {
    book.ledger.ChangeCore(core).set_allocated_table(before.release());
    book.ledger.Save().IgnoreError();
  }
  return offer;
}

// Only the engine knows whether the platform can carry a policy, so it comes before the store.
// Recovery takes back what a crash has kept from the store.
absl::Status SetCorePolicies(Book& book, const std::vector<int>& cores,
                             const v1::EnergyPolicy& wanted) {
  const PolicySpec spec = ToEngine(wanted);
  std::map<int, v1::EnergyPolicy> former;
  absl::Status status;
  for (const int core : cores) {
    status = WithContext(absl::StrCat("core ", core), book.engine->SetPolicy(core, spec));
    if (!status.ok()) break;
    book.lent_policies.erase(core);
    former[core] = book.records().Core(core).policy();
    RecordPolicy(book, core, ToApi(spec));
  }
  if (status.ok()) status = book.ledger.Save();

  for (const auto& [core, policy] : former) {
    if (!status.ok()) {
      RecordPolicy(book, core, policy);
      if (!book.engine->SetPolicy(core, ToEngine(policy)).ok()) book.needs_reconciling = true;
    } else if (!SamePolicy(policy, wanted)) {
      book.events.Publish({.kind = v1::Event::KIND_POLICY_CHANGED,
                           .core = core,
                           .message = absl::StrCat("core ", core, " now runs under ",
                                                   ss_policy_of(spec.policy)->name)});
    }
  }
  return status;
}

absl::Status LendCorePolicies(Book& book, const std::vector<int>& cores,
                              const v1::EnergyPolicy& wanted, const std::string& vm) {
  if (book.records().FindVm(vm) == nullptr) {
    return absl::NotFoundError(Quoted(vm) + " is not reserved; reserve it first");
  }
  for (const int core : cores) {
    const absl::Status status = book.engine->SetPolicy(core, ToEngine(wanted));
    // That takes back what the cores before it have got.
    book.needs_reconciling |= !status.ok() && core != cores.front();
    SS_RETURN_IF_ERROR(WithContext(absl::StrCat("core ", core), status));
  }
  for (const int core : cores) book.lent_policies[core] = {vm, ToEngine(wanted)};
  return absl::OkStatus();
}

void TakeBackPolicies(Book& book) {
  const auto is_over = [&](const auto& lent) {
    return book.records().FindVm(lent.second.first) == nullptr;
  };
  book.needs_reconciling |= std::erase_if(book.lent_policies, is_over) != 0;
}

absl::Status RestorePolicy(Book& book, int core, const CoreReport& report) {
  const auto lent = book.lent_policies.find(core);
  const PolicySpec due = book.trial_policy.value_or(
      lent != book.lent_policies.end() ? lent->second.second
                                       : ToEngine(book.records().Core(core).policy()));
  if (SamePolicy(ToApi(due), ToApi(report.policy))) return absl::OkStatus();
  return book.engine->SetPolicy(core, due);
}

}  // namespace slotshift::agent
