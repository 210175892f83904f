// VMs as tables, with a row for each vCPU.
#pragma once

#include <string>
#include <vector>

#include "orchestrator-client/slotctl/answers.h"

namespace slotshift::client {

// On one line if `wide`, and else wrapped.
void PrintProblem(const std::string& problem, bool wide);

// A row for each vCPU, then their problems: within the screen, or with all columns.
void PrintPromises(const std::vector<v1::Vm>& vms);
void PrintVms(const std::vector<v1::Vm>& vms);

// The same for one VM, under a line such as "plc is admitted on node-2.". The node may be empty.
void PrintAdmitted(const v1::Vm& vm, const google::protobuf::RepeatedPtrField<v1::Move>& moves,
                   bool dry_run, const std::string& node);

// Prints the answer to Reserve or Attach, and ends the command.
template <typename Response>
absl::Status ShowAdmission(const Response& answer, bool json, bool dry_run) {
  if (json) {
    Json::From(answer).Print();
  } else if (answer.has_vm()) {
    PrintAdmitted(answer.vm(), answer.moves(), dry_run, "");
  }
  WarnOfAll(answer.warnings());
  return answer.has_refusal() ? Refused(answer.refusal()) : absl::OkStatus();
}

}  // namespace slotshift::client
