// Energy policies, between the API and the engine.
#pragma once

#include "agent/engine/requests.h"
#include "slotshift/v1/status.pb.h"

namespace slotshift::agent {

PolicySpec ToEngine(const v1::EnergyPolicy& policy);
v1::EnergyPolicy ToApi(const PolicySpec& policy);

// An unset policy becomes the default, and the fields that a policy ignores are cleared.
v1::EnergyPolicy CanonicalPolicy(const v1::EnergyPolicy& policy);
bool SamePolicy(const v1::EnergyPolicy& a, const v1::EnergyPolicy& b);

}  // namespace slotshift::agent
