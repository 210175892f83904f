// SPDX-License-Identifier: GPL-2.0-or-later
/* A package zone that looks like RAPL's and counts the power model's energy. */
#include <linux/module.h>
#include <linux/powercap.h>

#include "labhw.h"

static bool powercap = true;
module_param(powercap, bool, 0444);
MODULE_PARM_DESC(powercap, "Offer a package energy counter");

static unsigned long energy_range_uj = 262143328850UL;
module_param(energy_range_uj, ulong, 0444);
MODULE_PARM_DESC(energy_range_uj, "The highest value of the energy counter");

static unsigned long wrap_after_uj = 50000000;
module_param(wrap_after_uj, ulong, 0444);
MODULE_PARM_DESC(wrap_after_uj, "The energy after which the counter first wraps");

static int get_energy(struct powercap_zone *zone, u64 *energy_uj)
{
	u64 values = energy_range_uj + 1;

	*energy_uj = (lab_energy_uj() + values - wrap_after_uj % values) % values;
	return 0;
}

static int get_range(struct powercap_zone *zone, u64 *range_uj)
{
	*range_uj = energy_range_uj;
	return 0;
}

static int get_limit(struct powercap_zone *zone, int constraint, u64 *value)
{
	return -EOPNOTSUPP;
}

static int set_limit(struct powercap_zone *zone, int constraint, u64 value)
{
	return -EOPNOTSUPP;
}

static const struct powercap_zone_ops zone_ops = {
	.get_energy_uj = get_energy,
	.get_max_energy_range_uj = get_range,
};

/* Required even of a zone without constraints. */
static const struct powercap_zone_constraint_ops constraint_ops = {
	.get_power_limit_uw = get_limit,
	.set_power_limit_uw = set_limit,
	.get_time_window_us = get_limit,
	.set_time_window_us = set_limit,
};

int lab_powercap_init(void)
{
	struct powercap_control_type *type;

	if (!powercap)
		return 0;
	type = powercap_register_control_type(NULL, "intel-rapl", NULL);
	if (IS_ERR(type))
		return PTR_ERR(type);
	return PTR_ERR_OR_ZERO(powercap_register_zone(NULL, type, "package-0", NULL, &zone_ops, 0,
						      &constraint_ops));
}
