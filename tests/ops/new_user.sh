#!/bin/bash
# Runs in a lab node with systemd: follows the manual's steps, which lie in $LAB_OUT/steps, and
# records in $LAB_OUT what test_install.py then judges.
set -euo pipefail
shopt -s inherit_errexit

say() { echo "[$SECONDS s] $*"; }
step() {
  say "$1"
  bash -euo pipefail "$LAB_OUT/steps/$1"
}
# record NAME COMMAND...: keeps the command's output, and its status if that is not 0.
record() { "${@:2}" >"$LAB_OUT/$1" 2>&1 || echo "status $?" >>"$LAB_OUT/$1"; }

# Makes the node a stock libvirt host under AppArmor, which is offline and has no checkout.
prepare() {
  mount -t tmpfs none "$LAB_CHECKOUT"
  mount -t tmpfs none /var/lib/apt/lists
  mount -t tmpfs none /var/cache/apt
  # Under emulation depmod takes minutes over the stock modules, and mandb over the stock pages.
  # One module stays, or Debian 13's DKMS takes the kernel for removed and runs no depmod.
  local modules
  modules=/lib/modules/$(uname -r)/kernel
  cp "$modules"/drivers/net/dummy.ko* /tmp
  mount -t tmpfs none "$modules"
  mv /tmp/dummy.ko* "$modules"
  rm -f /var/lib/man-db/auto-update
  # The hooks and proxies of the machine that runs the lab.
  rm -f /etc/apt/apt.conf.d/*
  # test_install.py has had DKMS compile the module at native speed, and ccache has the objects.
  cat >/etc/apt/apt.conf.d/99test <<'END'
APT::Get::Assume-Yes "true";
APT::Sandbox::User "root";
Dpkg::Use-Pty "false";
Dpkg::Path "/usr/lib/ccache:/usr/sbin:/usr/bin:/sbin:/bin";
END
  export DEBIAN_FRONTEND=noninteractive
  apparmor_parser --replace /etc/apparmor.d/{usr.sbin.libvirtd,usr.lib.libvirt.virt-aa-helper}
  # udev would do this.
  chown root:kvm /dev/kvm
  chmod 660 /dev/kvm
  systemctl start libvirtd
  virsh define "$LAB_OUT/plain.xml"
  # It also keeps libvirtd from exiting, so that only a reload can show it the hook.
  virsh start plain --paused
}

settings() {
  cat /proc/sys/kernel/{sched_rt_runtime_us,timer_migration,sched_deadline_period_max_us} \
    /sys/kernel/debug/sched/{fair_server/cpu1/runtime,features} \
    /sys/devices/system/cpu/cpu1/{power/pm_qos_resume_latency_us,cpufreq/scaling_governor}
}

snapshot() {
  record "$1.list" slotctl list --json
  record "$1.qemu" cat /run/libvirt/qemu/witness.pid
  record "$1.agent" systemctl show --property MainPID --value slotshiftd
}

# A vCPU whose slots end deep in the kernel is demoted until its next one, so one look may miss it.
witness_threads() {
  local threads
  for _ in {1..100}; do
    threads=$(ps -L -p "$(</run/libvirt/qemu/witness.pid)" -o tid=,cls=,rtprio=,psr=)
    [[ ! $threads =~ FF\ +90 ]] || break
  done
  echo "$threads"
}

run_a_control_loop() {
  record loop.described step '7. Run a control loop'
  # The console ends with the VM.
  record loop.console cat "$(virsh ttyconsole loop)" &
  until grep -qs wakes "$LAB_OUT/loop.console"; do sleep 1; done
  local from_s=$EPOCHREALTIME
  echo 3500000000 >/sys/kernel/debug/labhw/hush
  record loop.hushed echo "$from_s" "$EPOCHREALTIME"
  record loop.list slotctl list --json
  virsh destroy loop
  wait
}

install_and_use() {
  cd "$LAB_OUT/first"
  record stock.settings settings
  step Install
  record installed.dkms dkms status slotshift
  step Configure
  record qualified step '6. Prove it'
  run_a_control_loop
  step 'A VM to try things on'
  record bystander virsh destroy plain
  record confinement ps -C libvirtd,qemu-system-x86 -o label=
  record threads witness_threads
  record rt-limits cat /proc/sys/kernel/sched_rt_runtime_us \
    /sys/kernel/debug/sched/fair_server/cpu1/runtime
  record refused virsh create "$LAB_OUT/greedy.xml"
  record member setpriv --reuid nobody --regid nogroup --groups slotshift slotctl list
  local reader=(setpriv --reuid nobody --regid nogroup --groups slotshift-read)
  record reader.list "${reader[@]}" slotctl list
  record reader.release "${reader[@]}" slotctl release witness --force
  record stranger setpriv --reuid nobody --regid nogroup --clear-groups slotctl list

  say "Attach to another user's QEMU"
  setpriv --reuid nobody --regid kvm --clear-groups qemu-system-x86_64 -accel kvm -m 16 -S \
    -nodefaults -display none -name loose,debug-threads=on -daemonize -pidfile /tmp/loose.pid \
    -qmp unix:/tmp/loose.qmp,server=on,wait=off
  slotctl attach loose --qmp /tmp/loose.qmp --utilization 10% --latency 50ms
}

upgrade() {
  echo 'metrics-listen = 127.0.0.1:9743' >>/etc/slotshift/slotshiftd.conf
  snapshot before
  cd "$LAB_OUT/second"
  step Install
  snapshot after
  record upgraded.version dpkg-query --show 'slotshift-*'
  record upgraded.dkms dkms status slotshift
  record metrics curl --silent --fail http://127.0.0.1:9743/metrics
  kill "$(</tmp/loose.pid)"
}

try_the_deadline_engine() {
  say 'The deadline engine'
  virsh destroy witness
  echo 'engine = deadline' >>/etc/slotshift/slotshiftd.conf
  systemctl restart slotshiftd
  record deadline.status slotctl status
  record deadline.features cat /sys/kernel/debug/sched/features
  record deadline.latency cat /sys/devices/system/cpu/cpu1/power/pm_qos_resume_latency_us
  sed -i '$d' /etc/slotshift/slotshiftd.conf
}

# As at boot: nothing runs or is loaded, and both services are queued before either is up.
boot_again() {
  say 'Boot again'
  virsh autostart witness
  systemctl stop slotshiftd 'libvirtd*.socket' libvirtd
  rmmod slotshift
  rm /run/libvirt/qemu/autostarted
  # systemctl queues them one by one, and an order holds only against a job that is queued.
  systemctl start slotshiftd libvirtd
  record booted.state virsh domstate witness
  snapshot booted
  record booted.ready systemctl show --property ActiveEnterTimestampMonotonic --value slotshiftd
  record booted.libvirtd systemctl show --property ExecMainStartTimestampMonotonic --value libvirtd
  record denials journalctl --dmesg --quiet --grep 'DENIED.*slotshift'
}

change_the_reservation() {
  step 'Change a reservation'
  record changed.list slotctl list --json
  record changed.definition virsh dumpxml --inactive witness
}

move_the_hook() {
  install -D /usr/sbin/slotshift-hook /opt/elsewhere/slotshift-hook
  ln -sf /opt/elsewhere/slotshift-hook /etc/libvirt/hooks/qemu.d/slotshift
  record moved.denied virsh start plain
  step 'A hook in another place'
  record moved.allowed virsh start plain
  virsh destroy plain
  ln -sf /usr/sbin/slotshift-hook /etc/libvirt/hooks/qemu.d/slotshift
}

remove() {
  record used.settings settings
  step Remove 2>&1 | tee "$LAB_OUT/removed.said"
  record removed.settings settings
  record removed.dkms dkms status slotshift
  record removed.module cat /sys/kernel/debug/slotshift/vcpus
  record removed.agent systemctl is-active slotshiftd
  record removed.witness virsh domstate witness
  record removed.start virsh start plain
  record removed.destroy virsh destroy witness
  for _ in {1..60}; do
    systemctl --quiet is-active slotshift-leave-host || break
    sleep 1
  done
  record left.settings settings
  record left.files ls -d /sys/module/slotshift /run/slotshift
  record removed.files ls /var/lib/slotshift /etc/slotshift
  dpkg --purge slotshift-agent
  record purged.files find /etc/{slotshift,libvirt,systemd} /var/lib/{slotshift,dkms} /usr/src \
    /usr/{sbin,libexec} /lib/modules/ -ignore_readdir_race -maxdepth 4 -name '*slotshift*'
}

trap 'record journal journalctl --unit "slotshift*" --unit libvirtd' EXIT
cd /
prepare
install_and_use
upgrade
try_the_deadline_engine
boot_again
change_the_reservation
move_the_hook
remove
say Done
