// SPDX-License-Identifier: GPL-2.0-or-later
#include "run/account.h"

#include <linux/math64.h>
#include <linux/minmax.h>

#include "platform/chores.h"

void ss_account_broke_promise(struct ss_vcpu *vcpu, u64 late_ns, u64 lost_slots)
{
	const bool all_reported = !vcpu->unreported_late_ns && !vcpu->unreported_lost_slots;

	vcpu->held.late_dispatches += late_ns > 0;
	vcpu->held.lost_slots += lost_slots;
	vcpu->unreported_late_ns = max(vcpu->unreported_late_ns, late_ns);
	vcpu->unreported_lost_slots += lost_slots;
	/* Last, since the chores look without the lock and are asked only once. */
	if (all_reported)
		ss_chores_request();
}

void ss_account_grant(struct ss_vcpu *vcpu, u64 ticks, u32 speed, u32 full_speed)
{
	vcpu->granted += ticks;
	if (speed == full_speed)
		vcpu->granted_at_full_speed += ticks;
	else
		vcpu->granted_at_full_speed += div64_u64_rem(vcpu->work_remainder + ticks * speed,
							     full_speed, &vcpu->work_remainder);
}

void ss_account_refund(struct ss_vcpu *vcpu, u64 ticks)
{
	vcpu->granted -= min(vcpu->granted, ticks);
	vcpu->granted_at_full_speed -= min(vcpu->granted_at_full_speed, ticks);
	ss_delivery_refunded(&vcpu->delivery, ticks);
}
