// SPDX-License-Identifier: GPL-2.0-or-later
#include "breathers.h"

#define BREATHER_NS 1000000U
#define WINDOW_NS 100000000U
/* Tasks and tables leave a twentieth of a core free by default. */
#define LEAST_BREATHERS_IN_WINDOW 20U
#define LONG_BREATHER_NS 7000000U
#define LEAST_LONG_BREATHERS_IN_WINDOW 12U

struct ss_breather_terms ss_breathers_for(uint64_t slot_ns)
{
	const uint64_t budget = ss_divide_up(BREATHER_NS, slot_ns);
	const uint64_t window = ss_max(WINDOW_NS / slot_ns, LEAST_BREATHERS_IN_WINDOW * budget);

	return (struct ss_breather_terms){ (uint32_t)budget, (uint32_t)window };
}

struct ss_breather_terms ss_breathers_beside_fair_server(uint64_t slot_ns)
{
	const uint64_t budget = ss_divide_up(LONG_BREATHER_NS, slot_ns);
	const uint64_t window =
		ss_max(WINDOW_NS / slot_ns, LEAST_LONG_BREATHERS_IN_WINDOW * budget);

	return (struct ss_breather_terms){ (uint32_t)budget, (uint32_t)window };
}

/* Equal windows repeat sooner, which keeps the spare index small. They may be a tenth short. */
struct ss_windows ss_windows_for(uint32_t cycle, uint32_t longest)
{
	if (cycle <= longest)
		return (struct ss_windows){ longest / cycle * cycle, 1 };
	for (uint32_t length = longest; length >= longest - longest / 10; length--) {
		if (cycle % length == 0)
			return (struct ss_windows){ length, 1 };
	}
	return (struct ss_windows){ cycle, (uint32_t)ss_divide_up(cycle, longest) };
}

/* Window i starts at slot ceil(i x span / count) of its span. */
struct ss_breather ss_breather_at(struct ss_windows windows, uint32_t budget, uint32_t slot_bits,
				  uint64_t time)
{
	const uint64_t slot = time >> slot_bits;
	const uint64_t base = ss_round_down(slot, windows.span);
	const uint64_t index = (slot - base) * windows.count / windows.span;

	return (struct ss_breather){
		(base + ss_divide_up(index * windows.span, windows.count)) << slot_bits,
		(base + ss_divide_up((index + 1) * windows.span, windows.count)) << slot_bits,
		(uint64_t)budget << slot_bits,
	};
}

struct ss_breather ss_breather_after(const struct ss_breathers *breathers, uint32_t slot_bits,
				     uint64_t time)
{
	const struct ss_breather_plan *plan = &breathers->plan;
	const uint32_t budget = breathers->terms.budget;
	struct ss_breather found;

	if (time < plan->until && plan->before.count) {
		found = ss_breather_at(plan->before, budget, slot_bits, time);
		if (found.deadline <= plan->until)
			return found;
	}
	if (!plan->after.count)
		return (struct ss_breather){ SS_NEVER, SS_NEVER, 0 };
	found = ss_breather_at(plan->after, budget, slot_bits, ss_max(time, plan->from));
	if (found.release < plan->from)
		return ss_breather_at(plan->after, budget, slot_bits, found.deadline);
	return found;
}
