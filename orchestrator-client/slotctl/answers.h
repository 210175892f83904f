// The agent's answers, for people.
#pragma once

#include <string>
#include <vector>

#include "absl/status/status.h"
#include "absl/status/statusor.h"
#include "absl/time/time.h"
#include "orchestrator-client/slotctl/json.h"
#include "orchestrator-client/slotctl/text.h"
#include "reservation/mapping/terms.h"
#include "slotshift/v1/event.pb.h"
#include "slotshift/v1/reservation.pb.h"
#include "slotshift/v1/status.pb.h"

namespace slotshift::client {

absl::Time TimeOf(const google::protobuf::Timestamp& time);

// The local time of day, to the millisecond.
std::string ClockText(const google::protobuf::Timestamp& time);

// Whether its counts of granted, late and lost slots say anything.
bool CountsSlots(const v1::EngineInfo& engine);

// "dpm", "combined (reserve 15)"; and what the core does instead, if that differs.
std::string PolicyText(const v1::CoreStatus& core);

// "package-0: 300.0 J in 20s, 15.00 W on average (measured by RAPL)".
std::string EnergyText(const v1::Energy& energy);

// "periodic+extra", and "20%, 10ms" or nothing.
std::string ClassText(const v1::VcpuRequest& vcpu);
std::string AskedText(const v1::VcpuRequest& vcpu);

// "1 in 5" slots, or "67us in 500us" if either is not whole slots.
std::string TermsText(const v1::Vcpu& vcpu);
// What a vCPU with this request would get on a core with this timing.
absl::StatusOr<v1::Vcpu> MapVcpu(const v1::VcpuRequest& request, const CoreTiming& timing);
Json& SetTerms(const v1::Vcpu& vcpu, Json& json);

// Such as "thread" or "stall".
std::string CauseWord(v1::Shortfall::Cause cause);
// The part of its due that the vCPU got.
uint32_t GotPpm(const v1::Shortfall& shortfall);
// Such as "1 late start" and "3 lost slots". Empty if the promise was kept.
std::vector<std::string> BrokenPromises(const v1::Delivery& delivery);

// A row for each vCPU, then whatever is wrong with any of them.
void PrintVms(const std::vector<v1::Vm>& vms);

// The same for one VM, under a line such as "plc is admitted on node-2.". The node may be empty.
void PrintAdmitted(const v1::Vm& vm, const google::protobuf::RepeatedPtrField<v1::Move>& moves,
                   bool dry_run, const std::string& node);

// On one line, with its time and kind.
void PrintEvent(const v1::Event& event);

// The error that ends a command whose request was refused.
absl::Status Refused(const v1::Refusal& refusal);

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
