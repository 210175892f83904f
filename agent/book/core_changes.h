// The steps by which a core's table and policy change.
#pragma once

#include <memory>
#include <string>
#include <vector>

#include "absl/status/statusor.h"
#include "agent/book/book.h"

namespace slotshift::agent {

// `loaded` is `table` as the engine takes it. After an error or a refusal all is as it was.
absl::StatusOr<Offer> CommitTable(Book& book, v1::Table table,
                                  const std::shared_ptr<const CoreTable>& loaded);

// On all of these cores, or on none.
absl::Status SetCorePolicies(Book& book, const std::vector<int>& cores,
                             const v1::EnergyPolicy& wanted);
// The same while a VM is held, and in place of the stored ones.
absl::Status LendCorePolicies(Book& book, const std::vector<int>& cores,
                              const v1::EnergyPolicy& wanted, const std::string& vm);
// Ends those whose VM is gone.
void TakeBackPolicies(Book& book);
// Gives the engine the core's stored policy, or the one on trial, unless it has it.
absl::Status RestorePolicy(Book& book, int core, const CoreReport& report);

}  // namespace slotshift::agent
