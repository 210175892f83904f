// Between the engine's types and those of the module's requests.
#pragma once

#include <string>

#include "agent/engine/reports.h"
#include "agent/engine/requests.h"
#include "kmod/uapi/slotshift.h"

namespace slotshift::agent {

slotshift_vcpu ToModule(const VcpuSpec& vcpu);
slotshift_job ToModule(const JobSpec& job);
slotshift_entry ToModule(const TableSpec::Entry& entry);
slotshift_io ToModule(const IoSpec& io);
slotshift_policy ToModule(const PolicySpec& policy);

Offer FromModule(const slotshift_offer& offer);
HeldVcpu FromModule(const slotshift_held_vcpu& held);
HeldIo FromModule(const slotshift_held_io& held);
Costs FromModule(const slotshift_adopt_costs& adopted);
Intruder FromModule(const slotshift_intruder& intruder);
JobSpec FromModule(const slotshift_job& job);
CoreReport FromModule(const slotshift_report& report);
Span FromModule(const slotshift_span& span);
Incident FromModule(const slotshift_incident& incident);
EngineEvent FromModule(const slotshift_event& event);

}  // namespace slotshift::agent
