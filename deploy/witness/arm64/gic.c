#include "deploy/witness/arm64/gic.h"

#include "deploy/witness/arm64/device_tree.h"
#include "deploy/witness/arm64/virt.h"

// The distributor's registers. Those of a GICv3's private interrupts lie alike in kV3Private.
enum {
  kControl = 0x000,
  kGroups = 0x080,
  kEnables = 0x100,
  kV2Targets = 0x800,
  kTriggers = 0xc00,
  kV3Routes = 0x6000,
};

enum {
  kV2Control = kGicV2Processor + 0x00,
  kV2PriorityMask = kGicV2Processor + 0x04,
  kV2Acknowledge = kGicV2Processor + 0x0c,
  kV2End = kGicV2Processor + 0x10,
  kV3Waker = kGicV3Redistributor + 0x14,
  kV3Private = kGicV3Redistributor + 0x10000,
};

enum { kAllPriorities = 0xff, kNoInterrupt = 1023 };

static bool is_v3;

// For registers that hold a field of `bits` for each interrupt. Its neighbours become 0.
static void WriteField(uintptr_t registers, uint32_t interrupt, uint32_t bits, uint32_t value) {
  const uint32_t position = interrupt * bits;
  WriteDevice(registers + position / 32 * sizeof(uint32_t), value << position % 32);
}

static void SetUpV2(void) {
  WriteField(kGicDistributor + kV2Targets, kUartInterrupt, 8, 1);
  WriteField(kGicDistributor + kEnables, kTimerInterrupt, 1, 1);
  WriteDevice(kGicDistributor + kControl, 1);
  WriteDevice(kV2PriorityMask, kAllPriorities);
  WriteDevice(kV2Control, 1);
}

static void SetUpV3(void) {
  WriteDevice(kGicDistributor + kControl, 0x12);  // group 1, routed by affinity
  WriteDevice(kV3Waker, 0);
  WriteField(kGicDistributor + kV3Routes, kUartInterrupt, 64, 0);
  WriteField(kGicDistributor + kGroups, kUartInterrupt, 1, 1);
  WriteField(kV3Private + kGroups, kTimerInterrupt, 1, 1);
  WriteField(kV3Private + kEnables, kTimerInterrupt, 1, 1);
  __asm__ volatile("msr icc_sre_el1, %0; isb; msr icc_pmr_el1, %1; msr icc_igrpen1_el1, %0; isb"
                   :
                   : "r"(1UL), "r"((uint64_t)kAllPriorities));
}

void SetUpGic(void) {
  is_v3 = DeviceTreeSays("intc", "compatible", "arm,gic-v3");
  if (is_v3) {
    SetUpV3();
  } else {
    SetUpV2();
  }
  // By its edge, or an order that waits to be read would end every halt of a window at once.
  WriteField(kGicDistributor + kTriggers, kUartInterrupt, 2, 2);
  WriteField(kGicDistributor + kEnables, kUartInterrupt, 1, 1);
}

void DismissInterrupt(void) {
  uint64_t interrupt;
  if (is_v3) {
    __asm__ volatile("mrs %0, icc_iar1_el1" : "=r"(interrupt));
    if (interrupt != kNoInterrupt) __asm__ volatile("msr icc_eoir1_el1, %0; isb" ::"r"(interrupt));
  } else {
    interrupt = ReadDevice(kV2Acknowledge);
    if (interrupt != kNoInterrupt) WriteDevice(kV2End, interrupt);
  }
}
