/* SPDX-License-Identifier: GPL-2.0-or-later WITH Linux-syscall-note */
/*
 * The requests of /dev/slotshift. Times are slot numbers unless they end in _ns. Verdicts, actions,
 * kinds and policies are the enums of kmod/core.
 *
 * A request that does not fit gets a verdict. The errors are:
 *
 *	EPERM			the caller lacks CAP_SYS_NICE
 *	EPROTO, ENOTTY		another version of the requests
 *	ENXIO			not configured yet
 *	EINVAL, EFAULT		a bad field, an infeasible table or a kernel thread; a bad pointer
 *	ENODEV, EHOSTDOWN	the core is not managed or not present; it is offline
 *	ENOENT, ESRCH		no such vCPU or job; no such thread
 *	EEXIST			the id, table key or thread is in use
 *	EXDEV			the vCPU's class or core does not allow it
 *	EBUSY			the vCPU has jobs, a vCPU is in the way of the configuration, or
 *				another agent listens
 *	ENOSPC			the core that a vCPU is to move to is full
 *	EDOM			module-core with no unmanaged CPU
 *	EOPNOTSUPP		the frequency cannot be controlled
 *	EAGAIN			the core changed during every test
 */
#ifndef SLOTSHIFT_UAPI_SLOTSHIFT_H
#define SLOTSHIFT_UAPI_SLOTSHIFT_H

#include <linux/ioctl.h>
#include <linux/types.h>

/* The agent speaks to no other. It rises with every change to the requests. */
#define SLOTSHIFT_ABI 4U
#define SLOTSHIFT_FIFO_PRIORITY 90
#define SLOTSHIFT_MIN_SLOT_NS 100000U
#define SLOTSHIFT_MAX_SLOT_NS 10000000U
#define SLOTSHIFT_MAX_RAISE_NS 10000000U
#define SLOTSHIFT_MAX_CPUS 1024U
/* On one core: periodic vCPUs, pending jobs, open table windows, and vCPUs plus table keys. */
#define SLOTSHIFT_MAX_TASKS 256U
#define SLOTSHIFT_MAX_JOBS 128U
#define SLOTSHIFT_MAX_WINDOWS 256U
#define SLOTSHIFT_MAX_OWNERS 1024U
#define SLOTSHIFT_MAX_FREQUENCIES 64U
#define SLOTSHIFT_LABEL_SIZE 64U
/* Bucket i counts durations below SLOTSHIFT_FIRST_BUCKET_NS << i; the last takes all the rest. */
#define SLOTSHIFT_BUCKETS 20U
#define SLOTSHIFT_FIRST_BUCKET_NS 128U

/* Count slots from the epoch of CLOCK_TAI, not of CLOCK_MONOTONIC. */
#define SLOTSHIFT_CONFIG_TAI 1U
/* Take origin_ns as given, to carry a grid over a reload of the module. */
#define SLOTSHIFT_CONFIG_KEEP_ORIGIN 2U
#define SLOTSHIFT_CONFIG_MODULE_CORE 4U
/*
 * Linux's fair server is on: leave each core idle for so long that it never steps in. While vCPUs
 * are held this stays as it is, and the answer says how.
 */
#define SLOTSHIFT_CONFIG_FAIR_SERVER 8U

struct slotshift_config {
	__u32 abi;
	__u32 flags;
	__u32 slot_ns;
	__u32 cap_ppm;
	__u64 margin_ns;
	/* The time that a raise of frequency takes on every core, or 0 to have it measured. */
	__u64 raise_ns;
	/* CLOCK_MONOTONIC at the start of slot 0; never above 0. */
	__s64 origin_ns;
	__u64 cpus[SLOTSHIFT_MAX_CPUS / 64];
};

#define SLOTSHIFT_MAX_SLEW_PPM 100000U

/* Moves the grid gradually: its slots run fast or slow until the origin is at the target. */
struct slotshift_slew {
	/* In. A pace of 0 only asks. */
	__s64 target_ns;
	__u64 ppm;
	/* The origin now, and how far from it a grid that is aligned to TAI should be. */
	__s64 origin_ns;
	__s64 clock_step_ns;
};

/* The caller's array. count returns how many items there are, which may be more than room. */
struct slotshift_list {
	__u64 items;
	__u32 room;
	__u32 count;
};

/* In: ask (1 changes nothing). The rest is the answer: see struct ss_offer. */
struct slotshift_offer {
	__u32 ask;
	__u32 verdict;
	__u64 start;
	__u64 swap_at;
	__u64 most_wcet;
	__u64 earliest_deadline;
};

enum slotshift_class {
	SLOTSHIFT_PERIODIC,
	SLOTSHIFT_TABLE,
	SLOTSHIFT_APERIODIC,
	SLOTSHIFT_BEST_EFFORT,
};

#define SLOTSHIFT_VCPU_EXTRA 1U
#define SLOTSHIFT_VCPU_RECLAIM 2U
/* Its budget passes in slots that are picked beforehand, whether it has halted or not. */
#define SLOTSHIFT_VCPU_WAKEUP_IN_SLOT 4U

#define SLOTSHIFT_TICKS_IN_SLOT 1024U
/* Limits on terms that are not whole slots. */
#define SLOTSHIFT_MIN_PERIOD_NS 250000U
#define SLOTSHIFT_MIN_EVENT_PERIOD_NS 100000U
#define SLOTSHIFT_MIN_BUDGET_NS 20000U

/*
 * A periodic vCPU's terms in ticks. All but the budgets lie on quarters of a slot. If it is split,
 * each period has two parts, with time between them for its thread to change cores:
 *
 *	budget <= closes < second_opens,   second_opens + second_budget <= second_closes < period.
 *
 * With a deadline it is served by its events, has no flags and no second part, and any period.
 */
struct slotshift_terms {
	/* On its own CPU. */
	__u32 budget;
	__u32 period;
	/* These are 0 unless it is split. */
	__u32 closes;
	__u32 second_cpu;
	__u32 second_budget;
	__u32 second_opens;
	__u32 second_closes;
	/* From an event, less the margin; or 0. */
	__u32 deadline;
	__u32 unused;
	/* Of each budget, what is there for the switch to it. The rest is what was promised. */
	__u32 surplus;
};

struct slotshift_vcpu {
	__u64 id;
	__u64 table_key;
	__u32 cpu;
	__u32 vcpu_class;
	__u32 flags;
	/*
	 * The longest wait or the deadline that a periodic one was promised. With 0 it is what its
	 * terms allow, and its core stays in a shallow idle state while it is halted.
	 */
	__u32 latency_us;
	struct slotshift_terms terms;
	char label[SLOTSHIFT_LABEL_SIZE];
};

/*
 * A periodic vCPU that is held may name other terms or another CPU, which count from the offer's
 * start. One that is split keeps both.
 */
struct slotshift_add_vcpu {
	struct slotshift_vcpu vcpu;
	struct slotshift_offer offer;
};

/* A vCPU, and a thread id (BIND) or a CPU (MOVE). */
struct slotshift_target {
	__u64 id;
	__u64 target;
};

struct slotshift_job {
	__u64 id;
	__u64 vcpu;
	__u64 release;
	__u64 deadline;
	__u32 wcet;
	__u32 cpu;
};

struct slotshift_add_job {
	struct slotshift_job job;
	struct slotshift_offer offer;
};

struct slotshift_entry {
	__u64 key;
	__u32 release;
	__u32 deadline;
	__u32 wcet;
	__u32 unused;
};

struct slotshift_load_table {
	/* Points to count of struct slotshift_entry. */
	__u64 entries;
	__u64 count;
	__u64 mark;
	__u32 cpu;
	__u32 cycle;
	struct slotshift_offer offer;
};

struct slotshift_policy {
	__u32 policy;
	__u32 reserve;
	/* The critical speed: a frequency or, if that is 0, a share of full speed. */
	__u32 critical_khz;
	__u32 critical_ppm;
};

struct slotshift_set_policy {
	__u64 cpu;
	struct slotshift_policy policy;
};

/* Why a core's frequency cannot be controlled. */
enum slotshift_obstacle {
	SLOTSHIFT_NO_OBSTACLE,
	SLOTSHIFT_NO_DRIVER,
	SLOTSHIFT_DRIVER_TAKES_NO_GOVERNOR,
	SLOTSHIFT_ONE_FREQUENCY,
	SLOTSHIFT_SWITCHES_TOO_SLOWLY,
	SLOTSHIFT_SHARED_WITH_UNMANAGED_CPU,
	SLOTSHIFT_GOVERNOR_REPLACED,
};

/* Where the time that a raise of frequency takes is from. */
enum slotshift_raise_source {
	/* The module is not the core's governor. */
	SLOTSHIFT_RAISE_UNKNOWN,
	SLOTSHIFT_RAISE_DECLARED,
	SLOTSHIFT_RAISE_MEASURED,
	SLOTSHIFT_RAISE_SET,
	/* Until it has been measured. */
	SLOTSHIFT_RAISE_ASSUMED,
};

struct slotshift_raise {
	__u32 source;
	__u32 raise_ns;
	/* 1 if work is charged by APERF and MPERF. */
	__u64 counted;
};

enum slotshift_overhead {
	/* From the slot's start until its thread runs. */
	SLOTSHIFT_SWITCH,
	SLOTSHIFT_HANDLER,
	SLOTSHIFT_DECISION,
	SLOTSHIFT_OVERHEADS,
};

struct slotshift_histogram {
	__u64 total_ns;
	__u64 longest_ns;
	__u64 buckets[SLOTSHIFT_BUCKETS];
};

/* What a vCPU's thread has done since it was bound. All 0 while it has none. */
struct slotshift_usage {
	/* Time on a CPU, within its budget or not. */
	__u64 used_ns;
	/* How often it used up a budget. */
	__u64 exhaustions;
	/* Those that KVM had injected into its guest when it last left the CPU. */
	__u64 interrupts;
	/* For each wake-up, the time until it ran. */
	struct slotshift_histogram waits;
};

#define SLOTSHIFT_NAME_SIZE 16U
#define SLOTSHIFT_TASK_KERNEL 1U

/* A thread of the host, as it was when it was seen. */
struct slotshift_task {
	/* In the first pid namespace. Both are 0 for no thread. */
	__u32 pid;
	__u32 tgid;
	/* SCHED_FIFO and the like, and the real-time priority. */
	__u32 policy;
	__u32 priority;
	__u64 flags;
	/* Any bytes that its owner chose, up to a NUL. */
	char name[SLOTSHIFT_NAME_SIZE];
};

/* What took from a vCPU's turns, or kept it waiting. */
enum slotshift_cause {
	SLOTSHIFT_BY_THREAD,
	SLOTSHIFT_BY_INTERRUPTS,
	/* The core ran more slowly than the vCPU was charged for. */
	SLOTSHIFT_BY_FREQUENCY,
	/* Switches between vCPUs. */
	SLOTSHIFT_BY_SWITCHES,
	/* Its thread slept though its guest had not halted, or was between two cores. */
	SLOTSHIFT_BY_BLOCKING,
	/* The core's timer came late, and Linux shows nothing that held it up. */
	SLOTSHIFT_BY_STALL,
	/* Its guest had more events than its period allows. */
	SLOTSHIFT_BY_EXCESS,
	SLOTSHIFT_CAUSES,
};

/* What was to blame, and for SLOTSHIFT_BY_THREAD which thread. */
struct slotshift_culprit {
	__u64 cause;
	struct slotshift_task thread;
	/* On CLOCK_MONOTONIC: when it held the core up. 0 if it did not. */
	__u64 from_ns;
	__u64 until_ns;
};

/* A stretch of time in which a vCPU's promise was broken. */
struct slotshift_shortfall {
	/* CLOCK_MONOTONIC at its end, or 0 if there has been none. */
	__u64 at_ns;
	/* The work that it was promised and wanted, and what it lost of that. */
	__u64 due_ns;
	__u64 lost_ns;
	/* Of that, what its jobs had left at their deadlines. */
	__u64 missed_ns;
	/* Its longest wait, and the longest that it was promised. 0 if it never waited longer. */
	__u64 wait_ns;
	__u64 latency_ns;
	/* The cause that took most. */
	__u32 cause;
	/* The core's speed in the vCPU's turns, as a share of full speed. */
	__u32 speed_ppm;
	/* That of its longest wait, which may be another. */
	__u32 wait_cause;
	__u32 unused;
	/* If either is SLOTSHIFT_BY_THREAD: the one that took most. */
	struct slotshift_task thread;
};

/* Since a vCPU was added or resized. Work is time at full speed. */
struct slotshift_delivery {
	/* Slots that were its to use, and their worth at full speed. */
	__u64 granted;
	__u64 granted_at_full_speed;
	/* The promised work that it wanted; and what it got, with what a halted guest left. */
	__u64 due_ns;
	__u64 delivered_ns;
	/* Waits that were longer than promised. */
	__u64 late_dispatches;
	__u64 missed_jobs;
	__u64 lost_slots;
	__u64 shortfalls;
	/* By enum slotshift_cause: the work that it lost in those. */
	__u64 lost_ns[SLOTSHIFT_CAUSES];
	struct slotshift_shortfall latest;
};

/* Of a vCPU with a deadline, since it was added or resized. */
struct slotshift_responses {
	/* For each event, the time until it had its budget or its guest halted. */
	struct slotshift_histogram times;
	/* Those that took longer than the deadline, and of these the ones that came in excess. */
	__u64 late;
	__u64 late_in_excess;
};

struct slotshift_held_vcpu {
	struct slotshift_vcpu vcpu;
	__u64 thread;
	__u64 start;
	struct slotshift_delivery delivery;
	struct slotshift_usage usage;
	struct slotshift_responses responses;
};

/* A period of I/O is the shortest times a power of two. */
#define SLOTSHIFT_MIN_IO_PERIOD_NS 250000U
#define SLOTSHIFT_MAX_IO_PERIOD_NS 128000000U
/* Of a CPU, for all the I/O that is real-time there. */
#define SLOTSHIFT_IO_CAP_PPM 500000U

/* The time that a QEMU's I/O threads get on a CPU that is not managed. No budget ends it. */
struct slotshift_io {
	__u32 process;
	__u32 cpu;
	__u32 budget_ns;
	__u32 period_ns;
};

struct slotshift_held_io {
	struct slotshift_io io;
	__u64 threads;
	__u64 used_ns;
	__u64 exhaustions;
	/* Waits that were longer than the period, and of these the ones beyond the budget. */
	__u64 late;
	__u64 late_in_excess;
	/* From each wake-up until its threads all slept again: for how long they lacked the CPU. */
	struct slotshift_histogram waits;
	struct slotshift_shortfall latest;
};

/* What a core costs. Each is 0 until it has been seen there. */
struct slotshift_costs {
	/* An interrupt in a turn that has nothing to do, and one that wakes a guest. */
	__u32 timer_ns;
	__u32 wake_ns;
	/* From one guest to another. */
	__u32 switch_ns;
	/* The share of the turns that the host's own interrupts and threads take. */
	__u32 host_ppm;
};

struct slotshift_adopt_costs {
	__u16 cpu;
	/* In: 1 if what it has just run were only stand-ins for VMs. */
	__u8 rehearsed;
	/* In: 1 to refuse no vCPU for the costs, until they are next adopted. */
	__u8 waived;
	/* 1 if its vCPUs would not be admitted at these costs. */
	__u16 overloaded;
	/* In: 1 once the module was seen to hear a held guest. It keeps that, and says so. */
	__u16 hears;
	struct slotshift_costs costs;
};

/* A real-time thread that is not ours, and is kept ordinary while it is on a managed core. */
struct slotshift_intruder {
	/* With the policy and priority that it gets back. */
	struct slotshift_task thread;
	__u64 cpu;
	/* CLOCK_MONOTONIC when it was found. */
	__u64 since_ns;
};

struct slotshift_counters {
	__u64 timers;
	__u64 decisions;
	/* Those of them that the housekeeping core made. */
	__u64 module_core_decisions;
	__u64 sleeps;
	__u64 asleep_ns;
	/* The second of each is for wake-ups from a planned sleep. */
	struct slotshift_histogram overheads[SLOTSHIFT_OVERHEADS][2];
};

struct slotshift_report {
	/* In. */
	__u32 cpu;
	__u32 online;
	__u32 cycle;
	__u32 reserved;
	__u64 table_mark;
	__u64 late_slots;
	__u64 missed_jobs;
	__u64 memory_bytes;
	/* How far CLOCK_TAI has been stepped since a grid was aligned to it. */
	__s64 clock_step_ns;
	struct slotshift_policy policy;
	__u32 effective_policy;
	__u32 obstacle;
	struct slotshift_raise raise;
	/* Rising; the unused ones are 0. The time is that awake under our governor. */
	__u32 khz[SLOTSHIFT_MAX_FREQUENCIES];
	__u64 time_at_khz_ns[SLOTSHIFT_MAX_FREQUENCIES];
	struct slotshift_counters counters;
};

/* The action of slots that passed with no decision, beside those of enum ss_action. */
#define SLOTSHIFT_LATE 3U

/* Slots [start, end) under one decision. */
struct slotshift_span {
	__u64 start;
	__u64 end;
	__u64 vcpu;
	__u64 job;
	__u64 table_key;
	__u64 deadline;
	__u32 khz;
	/* From the first slot's start until the timer handled it. */
	__u32 late_ns;
	__u32 action;
	__u32 kind;
};

#define SLOTSHIFT_MAX_INCIDENTS 64U
#define SLOTSHIFT_INCIDENT_SPANS 32U

/* A shortfall, with the decisions round its worst moment. Their times are on CLOCK_MONOTONIC. */
struct slotshift_incident {
	__u64 vcpu;
	__u32 cpu;
	__u32 span_count;
	char label[SLOTSHIFT_LABEL_SIZE];
	struct slotshift_shortfall shortfall;
	/* The end of its longest wait, or its first miss, or else the shortfall's end. */
	__u64 worst_ns;
	struct slotshift_culprit culprit;
	/* By enum slotshift_cause: what its turns lost, repaid or not. */
	__u64 taken_ns[SLOTSHIFT_CAUSES];
	struct slotshift_span spans[SLOTSHIFT_INCIDENT_SPANS];
};

struct slotshift_history {
	__u64 cpu;
	struct slotshift_list spans;
};

struct slotshift_forecast {
	__u32 cpu;
	__u32 slots;
	/* Of struct ss_interval. */
	struct slotshift_list intervals;
	struct slotshift_list spans;
};

enum slotshift_event_kind {
	SLOTSHIFT_THREAD_EXITED,
	SLOTSHIFT_JOB_FINISHED,
	SLOTSHIFT_JOB_MISSED,
	SLOTSHIFT_CORE_OFFLINE,
	SLOTSHIFT_CORE_ONLINE,
	SLOTSHIFT_OVERFLOW,
	SLOTSHIFT_THREAD_STRAYED,
	/* A vCPU has a new latest shortfall. */
	SLOTSHIFT_SHORTFALL,
	/* A core has a new intruder. It names no vCPU. */
	SLOTSHIFT_INTRUDER,
	/* I/O on a CPU was late, or a thread was moved off it. It names no vCPU. */
	SLOTSHIFT_IO_NEWS,
};

struct slotshift_event {
	__u32 kind;
	__u32 cpu;
	__u64 vcpu;
	__u64 job;
	__u64 slot;
	__u64 lost_slots;
};

#define SLOTSHIFT_IOCTL 0xB9
/* An eventfd to signal when there are events, or -1 to stop. One process at a time. */
#define SLOTSHIFT_LISTEN _IOW(SLOTSHIFT_IOCTL, 0x40, __s64)
#define SLOTSHIFT_CONFIGURE _IOWR(SLOTSHIFT_IOCTL, 0x41, struct slotshift_config)
/* The others fail with ENXIO until the module is configured. */
#define SLOTSHIFT_GET_CONFIG _IOR(SLOTSHIFT_IOCTL, 0x42, struct slotshift_config)
#define SLOTSHIFT_ADD_VCPU _IOWR(SLOTSHIFT_IOCTL, 0x43, struct slotshift_add_vcpu)
#define SLOTSHIFT_REMOVE_VCPU _IOW(SLOTSHIFT_IOCTL, 0x44, __u64)
#define SLOTSHIFT_BIND _IOW(SLOTSHIFT_IOCTL, 0x45, struct slotshift_target)
#define SLOTSHIFT_UNBIND _IOW(SLOTSHIFT_IOCTL, 0x46, __u64)
#define SLOTSHIFT_MOVE _IOW(SLOTSHIFT_IOCTL, 0x47, struct slotshift_target)
#define SLOTSHIFT_ADD_JOB _IOWR(SLOTSHIFT_IOCTL, 0x48, struct slotshift_add_job)
#define SLOTSHIFT_REMOVE_JOB _IOW(SLOTSHIFT_IOCTL, 0x49, __u64)
#define SLOTSHIFT_LOAD_TABLE _IOWR(SLOTSHIFT_IOCTL, 0x4a, struct slotshift_load_table)
#define SLOTSHIFT_SET_POLICY _IOW(SLOTSHIFT_IOCTL, 0x4b, struct slotshift_set_policy)
/* Of struct slotshift_held_vcpu, and of struct slotshift_job. */
#define SLOTSHIFT_LIST_VCPUS _IOWR(SLOTSHIFT_IOCTL, 0x4c, struct slotshift_list)
#define SLOTSHIFT_LIST_JOBS _IOWR(SLOTSHIFT_IOCTL, 0x4d, struct slotshift_list)
#define SLOTSHIFT_REPORT _IOWR(SLOTSHIFT_IOCTL, 0x4e, struct slotshift_report)
#define SLOTSHIFT_FORECAST _IOWR(SLOTSHIFT_IOCTL, 0x4f, struct slotshift_forecast)
#define SLOTSHIFT_HISTORY _IOWR(SLOTSHIFT_IOCTL, 0x50, struct slotshift_history)
/* Removes up to room of struct slotshift_event. */
#define SLOTSHIFT_TAKE_EVENTS _IOWR(SLOTSHIFT_IOCTL, 0x51, struct slotshift_list)
/* Of struct slotshift_intruder. */
#define SLOTSHIFT_LIST_INTRUDERS _IOWR(SLOTSHIFT_IOCTL, 0x52, struct slotshift_list)
/* Gives every core and thread back to Linux, and leaves the module unconfigured. */
#define SLOTSHIFT_RESET _IO(SLOTSHIFT_IOCTL, 0x53)
/* From now on a core sets aside what it has lately been measured to cost. */
#define SLOTSHIFT_ADOPT_COSTS _IOWR(SLOTSHIFT_IOCTL, 0x54, struct slotshift_adopt_costs)
/* In nanoseconds. */
#define SLOTSHIFT_SET_MARGIN _IOW(SLOTSHIFT_IOCTL, 0x55, __u64)
#define SLOTSHIFT_SET_IO _IOW(SLOTSHIFT_IOCTL, 0x56, struct slotshift_io)
/* Of struct slotshift_held_io. */
#define SLOTSHIFT_LIST_IO _IOWR(SLOTSHIFT_IOCTL, 0x57, struct slotshift_list)
/* Of struct slotshift_incident. It removes them if all fit. */
#define SLOTSHIFT_TAKE_INCIDENTS _IOWR(SLOTSHIFT_IOCTL, 0x58, struct slotshift_list)
#define SLOTSHIFT_SLEW _IOWR(SLOTSHIFT_IOCTL, 0x59, struct slotshift_slew)

#endif
