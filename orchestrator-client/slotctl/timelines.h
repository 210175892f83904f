// A core's schedule as the report library draws it.
#pragma once

#include "report/timeline.h"
#include "slotshift/v1/status.pb.h"
#include "slotshift/v1/table.pb.h"

namespace slotshift::client {

// `spans` is the schedule's forecast or its history. Jobs are named "VM/vCPU".
report::Timeline TimelineOf(const v1::GetScheduleResponse& schedule,
                            const google::protobuf::RepeatedPtrField<v1::Span>& spans,
                            const v1::ListResponse& held);

}  // namespace slotshift::client
