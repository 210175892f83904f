// The attributes of a reservation, wherever they are written: in metadata or as flags.
#pragma once

#include <string>

#include "absl/status/status.h"
#include "absl/strings/string_view.h"
#include "reservation/mapping/mapping.h"
#include "slotshift/v1/reservation.pb.h"

namespace slotshift {

// Sets class, utilization, latency, budget, period, deadline, core, extra, reclaim or wakeup. An
// error names the attribute, the value and the fix.
absl::Status SetAttribute(absl::string_view name, absl::string_view value, v1::VcpuRequest& vcpu);

// An error if the vCPU's class or its reclaim rules out the wakeup that it asks for.
absl::Status CheckWakeup(const v1::VcpuRequest& vcpu);

// The same, and an error if a periodic vCPU lacks its utilization or latency. Otherwise fills in
// the default class, restates a budget for the default margin, and clears what is not used.
absl::Status CompleteRequest(v1::VcpuRequest& vcpu);
// If it has a budget and a period, sets the utilization and latency that they amount to. A
// deadline is its latency.
absl::Status RestateBudget(v1::VcpuRequest& vcpu, absl::Duration margin);
// Clears all four, and the deadline.
void ClearShare(v1::VcpuRequest& vcpu);

// The attributes that say this, as in `utilization="20%" latency="10ms"`.
std::string FormatAttributes(const v1::VcpuRequest& vcpu);

// "periodic", "table", "aperiodic" or "best-effort".
std::string ClassName(v1::VcpuClass vcpu_class);

bool IsPeriodic(const v1::VcpuRequest& vcpu);
// Periodic and aperiodic vCPUs, which choose how they wake.
bool HasBudget(const v1::VcpuRequest& vcpu);
Demand DemandOf(const v1::VcpuRequest& vcpu);

}  // namespace slotshift
