// Works out terms with which a refused VM would fit as a whole.
#pragma once

#include "absl/functional/function_ref.h"
#include "slotshift/v1/reservation.pb.h"

namespace slotshift::agent {

// Whether other terms, or more room, could help.
bool IsForLackOfRoom(const v1::Refusal& refusal);

// Fills in the fitting utilization and latency, or budget and deadline, and ends the message with
// them. Each is a value that people can type, and that `fits` has said yes to.
void OfferWhatFits(const v1::VmRequest& request, absl::FunctionRef<bool(const v1::VmRequest&)> fits,
                   v1::Refusal& refusal);

}  // namespace slotshift::agent
