// SPDX-License-Identifier: GPL-2.0-or-later
/*
 * QEMU's arm64 machine, "virt". Its beat is the timer of an RTL8139, a network card that the node
 * has for nothing else. Each beat is taken from the managed cores, and one of Linux's timers would
 * take several times as long.
 *
 * It gets no frequencies. Those need x86/hiding.c, which relies on static calls that arm64 lacks.
 */
#include <linux/interrupt.h>
#include <linux/irq.h>
#include <linux/pci.h>
#include <linux/uaccess.h>

#include "kernels.h"
#include "labhw.h"
#include "machine.h"

/* The card's registers. Its counter steps every 30 ns, and an alarm of 0 is off. */
#define REGISTERS_BAR 1
#define INTERRUPT_MASK 0x3c
#define INTERRUPT_STATUS 0x3e
#define COUNTER 0x48
#define ALARM 0x54
#define ALARM_INTERRUPT 0x4000
#define BEAT_STEPS 4096

#define YIELD_INSTRUCTION 0xd503203f

int (*const lab_parts[])(void) = {
	lab_counters_init, lab_cpuidle_init,	 lab_turns_init,
	lab_hush_init,	   lab_tracepoints_init, NULL,
};

static void __iomem *card;
static void (*beat)(void);
static bool beating;

/* On a fixed grid. The emulator may turn to another CPU meanwhile, and a past alarm never rings. */
static void arm_beat(void)
{
	u32 due;

	do {
		due = (readl(card + COUNTER) + 1) | (BEAT_STEPS - 1);
		writel(due, card + ALARM);
	} while ((s32)(due - readl(card + COUNTER)) <= 0);
}

static irqreturn_t on_alarm(int irq, void *unused)
{
	beat();
	return IRQ_HANDLED;
}

static int take_card(struct pci_dev *device, const struct pci_device_id *id)
{
	void __iomem *registers =
		pci_enable_device(device) ? NULL : pci_ioremap_bar(device, REGISTERS_BAR);

	if (!registers || request_irq(device->irq, on_alarm, IRQF_NO_THREAD, "labhw", NULL))
		return -ENODEV;
	card = registers;
	writew(ALARM_INTERRUPT, card + INTERRUPT_MASK);
	return 0;
}

int lab_beat_init(void (*on_beat)(void))
{
	static const struct pci_device_id ids[] = {
		{ PCI_DEVICE(PCI_VENDOR_ID_REALTEK, PCI_DEVICE_ID_REALTEK_8139) },
		{},
	};
	static struct pci_driver driver = { .name = "labhw", .id_table = ids, .probe = take_card };

	beat = on_beat;
	return pci_register_driver(&driver) ?: card ? 0 : -ENODEV;
}

void lab_switch_beat(bool on)
{
	beating = on;
	if (on)
		arm_beat();
	else
		writel(0, card + ALARM);
}

void lab_acknowledge_beat(void)
{
	writew(ALARM_INTERRUPT, card + INTERRUPT_STATUS);
	if (beating)
		arm_beat();
}

bool lab_follows_pause(unsigned long address)
{
	u32 before;

	return !copy_from_user_nofault(&before, (void __user *)(address - sizeof(before)),
				       sizeof(before)) &&
	       before == YIELD_INSTRUCTION;
}

void lab_halt(void)
{
	dsb(sy);
	wfi();
}

/* An interrupt ends WFI though it is masked, so no handler runs in there. */
int lab_trace_waking(void (*wake)(void *unused, int vector))
{
	return 0;
}

u64 lab_timer_irqs(unsigned int cpu)
{
	for (unsigned int irq = 1; irq < NR_IRQS; irq++) {
		struct irq_data *data = irq_get_irq_data(irq);
		struct irq_desc *line = data ? irq_data_to_desc(data) : NULL;

		if (line && line->action && !strcmp(line->action->name, "arch_timer"))
			return irq_desc_kstat_cpu(line, cpu);
	}
	return 0;
}
