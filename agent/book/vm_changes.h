// The steps by which a VM's record changes, in the ledger and in the engine together.
#pragma once

#include <string>

#include "absl/status/status.h"
#include "agent/book/book.h"

namespace slotshift::agent {

enum class Saving {
  // A caller waits for the answer, so the change fails if it cannot be stored.
  kFirst,
  // The node must go on even if the disk is full.
  kLater,
};

// Replaces the record named `name`, if there is one, with `after`, which may have another name or
// be blank. Jobs of vCPUs that go away are cancelled. After an error it is as it was.
absl::Status ReplaceVm(Book& book, const std::string& name, const VmRecord& after, Saving saving);

// Removes a VM, and raises an event that ends with `why`.
absl::Status DropVm(Book& book, const std::string& name, Saving saving, const std::string& why,
                    v1::Event::Kind kind = v1::Event::KIND_RELEASED);

// Frees a vCPU whose thread has exited, and its VM if no thread is left.
void DropExitedVcpu(Book& book, VcpuId id);
// Does so for each of the VM's threads that is gone.
void DropExitedVcpus(Book& book, const std::string& name);

}  // namespace slotshift::agent
