/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Tracepoints. Actions, kinds and verdicts are the numbers of uapi/slotshift.h. */
#undef TRACE_SYSTEM
#define TRACE_SYSTEM slotshift

#if !defined(SLOTSHIFT_TRACE_H) || defined(TRACE_HEADER_MULTI_READ)
#define SLOTSHIFT_TRACE_H

#include <linux/tracepoint.h>

#include "core/guarantee.h"
#include "record/grid.h"
#include "uapi/slotshift.h"

/* clang-format off */
DECLARE_EVENT_CLASS(slotshift_decision,
	TP_PROTO(unsigned int core, const struct slotshift_span *span),
	TP_ARGS(core, span),
	TP_STRUCT__entry(
		__field(u64, start)
		__field(u64, end)
		__field(u64, ticks)
		__field(u64, vcpu)
		__field(u64, job)
		__field(u32, core)
		__field(u32, action)
		__field(u32, khz)
		__field(u32, late_ns)
	),
	TP_fast_assign(
		__entry->start = ss_slot_of(span->start);
		__entry->ticks = span->end - span->start;
		__entry->end = ss_slot_of(span->end);
		__entry->vcpu = span->vcpu;
		__entry->job = span->job;
		__entry->core = core;
		__entry->action = span->action;
		__entry->khz = span->khz;
		__entry->late_ns = span->late_ns;
	),
	TP_printk("core=%u start=%llu end=%llu action=%u vcpu=%llu job=%llu khz=%u late_ns=%u ticks=%llu",
		  __entry->core, __entry->start, __entry->end, __entry->action, __entry->vcpu,
		  __entry->job, __entry->khz, __entry->late_ns, __entry->ticks)
);

/* A decision takes effect, with the end that is planned. */
DEFINE_EVENT(slotshift_decision, slotshift_switch,
	TP_PROTO(unsigned int core, const struct slotshift_span *span),
	TP_ARGS(core, span)
);

/* A decision is over, with the end that it had. */
DEFINE_EVENT(slotshift_decision, slotshift_span,
	TP_PROTO(unsigned int core, const struct slotshift_span *span),
	TP_ARGS(core, span)
);

/* One attempt to commit a task, a job or a table. */
TRACE_EVENT(slotshift_admit,
	TP_PROTO(unsigned int core, const struct ss_request *request, u32 verdict, u64 start),
	TP_ARGS(core, request, verdict, start),
	TP_STRUCT__entry(
		__field(u64, id)
		__field(u64, start)
		__field(u32, core)
		__field(u32, kind)
		__field(u32, verdict)
	),
	TP_fast_assign(
		__entry->id = request->who.id;
		__entry->start = start;
		__entry->core = core;
		__entry->kind = request->who.kind;
		__entry->verdict = verdict;
	),
	TP_printk("core=%u kind=%u id=%llu verdict=%u start=%llu", __entry->core, __entry->kind,
		  __entry->id, __entry->verdict, __entry->start)
);

/* An event for the agent. */
TRACE_EVENT(slotshift_event,
	TP_PROTO(const struct slotshift_event *event),
	TP_ARGS(event),
	TP_STRUCT__entry(
		__field(u64, vcpu)
		__field(u64, job)
		__field(u64, lost_slots)
		__field(u32, core)
		__field(u32, kind)
	),
	TP_fast_assign(
		__entry->vcpu = event->vcpu;
		__entry->job = event->job;
		__entry->lost_slots = event->lost_slots;
		__entry->core = event->cpu;
		__entry->kind = event->kind;
	),
	TP_printk("core=%u kind=%u vcpu=%llu job=%llu lost_slots=%llu", __entry->core,
		  __entry->kind, __entry->vcpu, __entry->job, __entry->lost_slots)
);
/* clang-format on */

#endif

#undef TRACE_INCLUDE_PATH
#define TRACE_INCLUDE_PATH record
#define TRACE_INCLUDE_FILE trace
#include <trace/define_trace.h>
