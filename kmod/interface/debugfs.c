// SPDX-License-Identifier: GPL-2.0-or-later
#include "interface/debugfs.h"

#include <linux/debugfs.h>
#include <linux/module.h>
#include <linux/seq_file.h>
#include <linux/slab.h>

#include "control/vcpu.h"
#include "interface/report.h"
#include "run/triggers.h"

#define LONGEST_INJECTION_US USEC_PER_SEC

static struct dentry *debug_root;
static DEFINE_PER_CPU(struct dentry *, debug_folders);

/* Ends a line. A label is the user's text, and must not pass for another field or line. */
static void show_label(struct seq_file *file, const struct ss_vcpu *vcpu)
{
	seq_puts(file, " label=");
	seq_escape(file, vcpu ? vcpu->spec.label : "", " \t\r\n\033\\=");
	seq_putc(file, '\n');
}

static int vcpus_show(struct seq_file *file, void *unused)
{
	static const char *const classes[] = { "periodic", "table", "aperiodic", "best-effort" };
	struct slotshift_held_vcpu described;
	const struct slotshift_delivery *delivery = &described.delivery;
	struct ss_vcpu *vcpu;
	unsigned long id;

	mutex_lock(&ss_node_mutex);
	xa_for_each(&ss_vcpus, id, vcpu) {
		const struct slotshift_terms *terms = &vcpu->spec.terms;

		ss_vcpu_describe(vcpu, &described);
		seq_printf(file, "vcpu=%lu core=%u class=%s budget=%llu period=%llu key=%llu", id,
			   vcpu->spec.cpu, classes[vcpu->spec.vcpu_class],
			   DIV_ROUND_UP_ULL(terms->budget + terms->second_budget, SS_SLOT),
			   DIV_ROUND_UP_ULL(terms->period, SS_SLOT), vcpu->spec.table_key);
		seq_printf(file, " thread=%llu start=%llu granted=%llu", described.thread,
			   described.start, delivery->granted);
		seq_printf(file, " late_dispatches=%llu lost_slots=%llu missed_jobs=%llu",
			   delivery->late_dispatches, delivery->lost_slots, delivery->missed_jobs);
		seq_printf(file, " refunded_ns=%llu shortfalls=%llu",
			   ss_duration_ns(READ_ONCE(vcpu->account.repaid)), delivery->shortfalls);
		seq_printf(file, " fined_ns=%llu", ss_duration_ns(READ_ONCE(vcpu->account.fined)));
		seq_printf(file, " budget_ticks=%u period_ticks=%u", terms->budget, terms->period);
		if (vcpu->spec.terms.second_budget)
			seq_printf(file, " second_core=%u second_budget_ticks=%u",
				   vcpu->spec.terms.second_cpu, vcpu->spec.terms.second_budget);
		show_label(file, vcpu);
	}
	mutex_unlock(&ss_node_mutex);
	return 0;
}
DEFINE_SHOW_ATTRIBUTE(vcpus);

/* An open log ends where the log stood when it was first read, so that reading it ends too. */
struct log_reader {
	struct ss_cpu *cpu;
	u64 end;
	u64 sequence;
	struct slotshift_span span;
};

static void *log_read(struct log_reader *reader, loff_t *position)
{
	reader->sequence = *position;
	if (!reader->cpu->schedule.core ||
	    !ss_cpu_read_log(reader->cpu, &reader->sequence, &reader->span) ||
	    reader->sequence >= reader->end)
		return NULL;
	*position = reader->sequence;
	return reader;
}

static void *log_start(struct seq_file *file, loff_t *position)
{
	struct log_reader *reader = file->private;

	mutex_lock(&ss_node_mutex);
	if (!*position)
		reader->end = READ_ONCE(reader->cpu->schedule.log.count);
	return log_read(reader, position);
}

static void *log_next(struct seq_file *file, void *reader, loff_t *position)
{
	++*position;
	return log_read(reader, position);
}

static void log_stop(struct seq_file *file, void *reader)
{
	mutex_unlock(&ss_node_mutex);
}

static int log_show(struct seq_file *file, void *data)
{
	static const char *const actions[] = { "run", "idle", "sleep", "late" };
	static const char *const kinds[] = { "task", "table", "job", "event" };
	const struct log_reader *reader = data;
	const struct slotshift_span *span = &reader->span;

	seq_printf(file, "seq=%llu start=%llu end=%llu action=%s khz=%u kind=%s", reader->sequence,
		   ss_slot_of(span->start), ss_slot_of(span->end), actions[span->action], span->khz,
		   span->action == SS_RUN ? kinds[span->kind] : "-");
	seq_printf(file, " vcpu=%llu job=%llu key=%llu deadline=%llu late_ns=%u", span->vcpu,
		   span->job, span->table_key, ss_slot_of(span->deadline), span->late_ns);
	seq_printf(file, " start_tick=%llu end_tick=%llu", span->start, span->end);
	show_label(file, xa_load(&ss_vcpus, span->vcpu));
	return 0;
}

static const struct seq_operations log_steps = {
	.start = log_start,
	.next = log_next,
	.stop = log_stop,
	.show = log_show,
};

static int log_open(struct inode *inode, struct file *file)
{
	struct log_reader *reader = __seq_open_private(file, &log_steps, sizeof(*reader));

	if (!reader)
		return -ENOMEM;
	reader->cpu = inode->i_private;
	return 0;
}

static const struct file_operations log_fops = {
	.owner = THIS_MODULE,
	.open = log_open,
	.read = seq_read,
	.llseek = seq_lseek,
	.release = seq_release_private,
};

static void show_histogram(struct seq_file *file, const char *name, bool after_sleep,
			   const struct slotshift_histogram *histogram)
{
	u64 count = 0;

	for (u32 i = 0; i < SLOTSHIFT_BUCKETS; i++)
		count += histogram->buckets[i];
	seq_printf(file, "overhead=%s%s count=%llu total_ns=%llu longest_ns=%llu buckets=", name,
		   after_sleep ? "_after_sleep" : "", count, histogram->total_ns,
		   histogram->longest_ns);
	for (u32 i = 0; i < SLOTSHIFT_BUCKETS; i++)
		seq_printf(file, "%llu%c", histogram->buckets[i],
			   i + 1 < SLOTSHIFT_BUCKETS ? ',' : '\n');
}

static void show_report(struct seq_file *file, const struct slotshift_report *report)
{
	static const char *const overheads[] = { "switch", "handler", "decision" };
	const struct slotshift_counters *counters = &report->counters;

	seq_printf(file, "timers=%llu\ndecisions=%llu\nmodule_core_decisions=%llu\n",
		   counters->timers, counters->decisions, counters->module_core_decisions);
	seq_printf(file, "late_slots=%llu\nmissed_jobs=%llu\n", report->late_slots,
		   report->missed_jobs);
	seq_printf(file, "sleeps=%llu\nasleep_ns=%llu\n", counters->sleeps, counters->asleep_ns);
	seq_printf(file, "memory_bytes=%llu\n", report->memory_bytes);
	for (u32 i = 0; i < SLOTSHIFT_MAX_FREQUENCIES && report->khz[i]; i++)
		seq_printf(file, "khz=%u time_ns=%llu\n", report->khz[i],
			   report->time_at_khz_ns[i]);
	for (u32 i = 0; i < SLOTSHIFT_OVERHEADS; i++) {
		show_histogram(file, overheads[i], false, &counters->overheads[i][false]);
		show_histogram(file, overheads[i], true, &counters->overheads[i][true]);
	}
}

static void show_costs(struct seq_file *file, const struct ss_cpu *cpu)
{
	static const char *const names[SS_COSTS] = {
		"way_in_ns",   "way_back_ns",		"entry_ns",
		"exit_ns",     "way_in_from_thread_ns", "entry_to_thread_ns",
		"handover_ns", "waking_handler_ns",	"host_ppm"
	};

	for (int cost = 0; cost < SS_COSTS; cost++)
		seq_printf(file, "%s=%u\n", names[cost], cpu->ledger.costs.known[cost]);
}

static int stats_show(struct seq_file *file, void *unused)
{
	struct slotshift_report *report = kmalloc(sizeof(*report), GFP_KERNEL);
	struct ss_cpu *cpu = file->private;

	if (!report)
		return -ENOMEM;
	mutex_lock(&ss_node_mutex);
	if (cpu->schedule.core) {
		ss_report(cpu, report);
		show_report(file, report);
		show_costs(file, cpu);
	}
	mutex_unlock(&ss_node_mutex);
	kfree(report);
	return 0;
}
DEFINE_SHOW_ATTRIBUTE(stats);

static int inject_late(void *data, u64 delay_us)
{
	struct ss_cpu *cpu = data;

	if (delay_us > LONGEST_INJECTION_US)
		return -EINVAL;
	raw_spin_lock_irq(&cpu->lock);
	ss_timer_delay(cpu, delay_us * NSEC_PER_USEC);
	raw_spin_unlock_irq(&cpu->lock);
	return 0;
}
DEFINE_SIMPLE_ATTRIBUTE(inject_late_fops, NULL, inject_late, "%llu\n");

void ss_debugfs_show_cpu(unsigned int id, bool shown)
{
	struct dentry **folder = per_cpu_ptr(&debug_folders, id);
	char name[16];

	if (!shown) {
		debugfs_remove(*folder);
		*folder = NULL;
	} else if (!*folder) {
		snprintf(name, sizeof(name), "cpu%u", id);
		*folder = debugfs_create_dir(name, debug_root);
		debugfs_create_file("log", 0400, *folder, ss_cpu_of(id), &log_fops);
		debugfs_create_file("stats", 0400, *folder, ss_cpu_of(id), &stats_fops);
		debugfs_create_file("inject_late_us", 0200, *folder, ss_cpu_of(id),
				    &inject_late_fops);
	}
}

int ss_debugfs_init(void)
{
	debug_root = debugfs_create_dir("slotshift", NULL);
	debugfs_create_file("vcpus", 0400, debug_root, NULL, &vcpus_fops);
	return 0;
}

void ss_debugfs_exit(void)
{
	debugfs_remove(debug_root);
}
