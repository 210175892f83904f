# shellcheck shell=bash disable=SC2034,SC2154
# The emulated machines. Each machine_ARCH begins the arrays `qemu`, the emulator's command, and
# `words`, the kernel's command line.

# On a busy host the node's own calibration can be out severalfold, and all its timeouts with it.
# Outside virtual time it has the host's TSC, whose rate x86 Linux shows as BogoMIPS. 0 is unknown.
tsc_khz() {
  [[ -z $exact ]] || { echo 1000000 && return; }
  awk '/^bogomips/ { rate = $3 } END { printf "%d", rate * 500 }' /proc/cpuinfo
}

machine_amd64() {
  # Byte-wise string copies and a fifth level of page tables are slow to emulate. And Linux 6.1
  # does not boot with fsrm but no erms. Only newer emulators know fsrs.
  local cpu=max,erms=off,fsrm=off,la57=off
  [[ $(qemu-system-x86_64 -cpu help) != *fsrs* ]] || cpu+=,fsrs=off
  qemu=(qemu-system-x86_64 -cpu "$cpu" -machine hpet=off)
  words=(
    console=ttyS0 "tsc_early_khz=$(tsc_khz)"
    # The TSC code would veto fast frequency switching and give up its clock. The lab's drivers
    # use the RTC.
    tsc=reliable "initcall_blacklist=cpufreq_register_tsc_scaling,cmos_init"
    # Only to save time under emulation.
    no_timer_check pci=noacpi lpj=4000000
  )
}

# This core runs a host at EL2, as servers do, and has no pointer authentication, which is slow to
# emulate.
machine_arm64() {
  qemu=(qemu-system-aarch64 -cpu cortex-a76 -machine "virt,virtualization=on,gic-version=3")
  words=(console=ttyAMA0)
  # The lab's drivers take their beat from this card's timer.
  [[ -z $exact ]] || qemu+=(-device "rtl8139,romfile=")
  # In virtual time a CPU that sets the earliest timer loses the emulator until that expires, so one
  # that sets each of its beats would never run. This filter, on a hub that leads nowhere, serves
  # only as a timer that comes first: twice in every beat.
  [[ -z $exact ]] ||
    qemu+=(-netdev "hubport,id=hub,hubid=0" -object "filter-buffer,id=ticker,netdev=hub,interval=61")
}
