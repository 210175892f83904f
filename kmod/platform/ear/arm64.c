// SPDX-License-Identifier: GPL-2.0-or-later
/*
 * KVM keeps a guest's pending interrupts on a list, and copies them to the GIC's list registers at
 * each entry. It neither counts nor traces that, so a running guest's new ones are found there.
 *
 * A guest's timers are the processor's own. KVM sets one of the host's in their place only for a
 * thread that it finds waiting for a kick when it is switched out, as an open ear's thread is.
 *
 * A GICv4 delivers interrupts unseen, so with it nothing is listened for. Nor are the list
 * registers of a GICv2 read. The agent finds out about both by trying.
 */
#include "platform/ear/ear.h"

#include <clocksource/arm_arch_timer.h>
#include <linux/irqchip/arm-gic-v3.h>
#include <linux/kvm_host.h>

static int gic_has_interrupt(struct kvm_vcpu *vcpu)
{
	struct vgic_cpu *gic = &vcpu->arch.vgic_cpu;
	struct vgic_irq *irq;
	unsigned long flags;
	bool found = false;

	raw_spin_lock_irqsave(&gic->ap_list_lock, flags);
	list_for_each_entry(irq, &gic->ap_list_head, ap_list) {
		raw_spin_lock(&irq->irq_lock);
		found = irq->enabled && !irq->active &&
			(irq->pending_latch ||
			 (irq->config == VGIC_CONFIG_LEVEL && irq->line_level));
		raw_spin_unlock(&irq->irq_lock);
		if (found)
			break;
	}
	raw_spin_unlock_irqrestore(&gic->ap_list_lock, flags);
	return found;
}

void ss_ear_tune(struct ss_ear *ear)
{
	if (!ear->vcpu->kvm->arch.vgic.its_vm.vpes)
		ear->has_interrupt = gic_has_interrupt;
}

/* A timer that has expired since the exit is on no list yet, and wakes the thread at once. */
bool ss_ear_hears(const struct ss_ear *ear)
{
	return ear->has_interrupt && ear->has_interrupt(ear->vcpu);
}

static bool timer_can_fire(u64 control)
{
	return control & ARCH_TIMER_CTRL_ENABLE && !(control & ARCH_TIMER_CTRL_IT_MASK);
}

/*
 * A thread that is held on its way back to QEMU has left KVM with no timer set. KVM's handler
 * finds the right time by itself. Whoever loads the vCPU next has its mutex, and cancels that.
 */
void ss_ear_keep_timers(struct ss_ear *ear)
{
	struct kvm_vcpu *vcpu = ear->vcpu;

	if (ss_in_kvm() || !ear->has_interrupt || !mutex_trylock(&vcpu->mutex))
		return;
	if (timer_can_fire(ctxt_sys_reg(&vcpu->arch.ctxt, CNTV_CTL_EL0)) ||
	    timer_can_fire(ctxt_sys_reg(&vcpu->arch.ctxt, CNTP_CTL_EL0)))
		hrtimer_start(&vcpu_timer(vcpu)->bg_timer, ktime_get(), HRTIMER_MODE_ABS_HARD);
	mutex_unlock(&vcpu->mutex);
}

/* A vCPU's own 32 interrupts have a bit each, and the devices' share the rest. */
static u64 pending_in_registers(const struct kvm_vcpu *vcpu, unsigned int count)
{
	u64 pending = 0;

	for (unsigned int i = 0; i < count; i++) {
		const u64 entry = vcpu->arch.vgic_cpu.vgic_v3.vgic_lr[i];
		const u32 id = entry & ICH_LR_VIRTUAL_ID_MASK;

		if (entry & ICH_LR_PENDING_BIT)
			pending |= BIT_ULL(id < 32 ? id : 32 + id % 32);
	}
	return pending;
}

bool ss_ear_enter_guest(struct ss_ear *ear)
{
	const struct kvm_vcpu *vcpu = ss_kvm_vcpu();
	u64 fresh;

	if (vcpu->kvm->arch.vgic.vgic_model != KVM_DEV_TYPE_ARM_VGIC_V3)
		return false;
	ear->offered = vcpu->arch.vgic_cpu.vgic_v3.used_lrs;
	fresh = pending_in_registers(vcpu, ear->offered) & ~ear->untaken;
	if (fresh)
		ear->interrupts += hweight64(fresh);
	return fresh;
}

/* KVM has read the registers back, and no longer says how many there were. */
void ss_ear_exit_guest(struct ss_ear *ear)
{
	ear->untaken = pending_in_registers(ss_kvm_vcpu(), ear->offered);
}

u64 ss_guest_interrupts(const struct ss_ear *ear)
{
	return ear->interrupts;
}

bool ss_guest_has_halted(void)
{
	return ss_in_kvm() && vcpu_get_flag(ss_kvm_vcpu(), IN_WFI);
}
