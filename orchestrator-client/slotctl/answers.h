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

// "Mar 04 12:30:05", in local time.
std::string DateText(const google::protobuf::Timestamp& time);

// Whether its counts of slots say anything.
bool CountsSlots(const v1::EngineInfo& engine);

// "dpm", "combined (reserve 15)"; and what the core does instead, if that differs.
std::string PolicyText(const v1::CoreStatus& core);

// A bar, unless the core is offline or drained.
std::string LoadText(const v1::CoreCapacity& core, uint64_t part_ppm, uint64_t whole_ppm);

// "package-0: 300.0 J in 20s, 15.00 W on average (measured by RAPL)".
std::string EnergyText(const v1::Energy& energy);

// "periodic+extra", and "20%, 10ms" or nothing.
std::string ClassText(const v1::VcpuRequest& vcpu);
std::string AskedText(const v1::VcpuRequest& vcpu);

// "2", "2+3" or "outside".
std::string CoreText(const v1::Vcpu& vcpu);
// Both are short. Such as "20% within 10ms", and "20.1%" or nothing. What a halted guest left
// unused counts as got.
std::string PromiseText(const v1::Vcpu& vcpu);
std::string GotText(const v1::Vcpu& vcpu);
// Its mean share, and the present one if that is less: "19.7%, now 8%". Or nothing.
std::string MeanAndPresentText(const v1::Vcpu& vcpu);

// Of a periodic vCPU: "67us in every 500us".
std::string ExactTermsText(const v1::Vcpu& vcpu);
// "1 in 5" slots, or "67us in 500us" if either is not whole slots.
std::string TermsText(const v1::Vcpu& vcpu);
// What a vCPU with this request would get on a core with this timing.
absl::StatusOr<v1::Vcpu> MapVcpu(const v1::VcpuRequest& request, const CoreTiming& timing);
Json& SetTerms(const v1::Vcpu& vcpu, Json& json);

// Such as "thread" or "stall".
std::string CauseWord(v1::Shortfall::Cause cause);
// The part of its due that the vCPU got.
uint32_t GotPpm(const v1::Shortfall& broken);
// Such as "1 late start" and "3 lost slots". Empty if the promise was kept.
std::vector<std::string> BrokenPromiseCounts(const v1::Delivery& delivery);

// On one line, with its time and kind.
void PrintEvent(const v1::Event& event);

// The error that ends a command whose request was refused.
absl::Status Refused(const v1::Refusal& refusal);

}  // namespace slotshift::client
