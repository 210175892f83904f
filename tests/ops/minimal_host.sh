#!/bin/bash
# usage: minimal_host.sh SUITE KERNEL
#
# Builds the packages in one bare root of that Debian, installs them in another without anything
# that is only recommended, and boots that in the lab. It follows the pages' steps, which lie in
# ./steps, and leaves in ./out what test_minimal_host.py judges. Needs a mount namespace of its own.
set -euo pipefail
# shellcheck source=tests/support/debian_root.sh
. "$(dirname "$0")/../support/debian_root.sh"
suite=$1 kernel=$2
builder=$PWD/builder host=$PWD/builder/host

new_root() {
  cp -a "$(cached "$lab_cache/minimal-$suite" make_root "$suite")/root" "$1"
  share_network_settings "$1"
  cp -r steps "$1"
}

bind() { mkdir -p "$1" "$2" && mount --bind "$1" "$2"; }

build() {
  new_root "$builder"
  copy_checkout "$builder"
  bind "$(ccache --get-config cache_dir)" "$builder/root/.cache/ccache"
  in_root "$builder" slotshift/deploy/package packages
}

install_on_host() {
  new_root "$host"
  cp -r "$builder/packages" "$host"
  printf 'APT::Get::Assume-Yes "true";\nAPT::Install-Recommends "false";\n' \
    >"$host/etc/apt/apt.conf.d/99test"
  in_root "$host" env DEBIAN_FRONTEND=noninteractive bash -euc \
    'apt-get update; . steps/2.*; . steps/Install'
}

add_what_the_lab_needs() {
  local modules=$host/root/.cache/slotshift/kernels/$kernel/usr/lib
  mkdir -p "$modules" "$host/slotshift/deploy"
  mv "$host/lib/modules" "$modules"
  cp -r "$builder/slotshift/deploy/lab" "$host/slotshift/deploy"
  cp /bin/busybox "$host/usr/bin"
}

# The lab runs in the builder, as its drivers need the compiler of that release's kernel.
boot() {
  bind out "$builder/out"
  # shellcheck disable=SC2016
  in_root "$builder" slotshift/deploy/lab/run --no-build --systemd --exact --root /host \
    --out /out --kernel "$kernel" -- bash -euxc '
    trap "journalctl --unit slotshiftd --unit libvirtd >/out/journal" EXIT
    # udev would do this.
    chown root:kvm /dev/kvm
    chmod 660 /dev/kvm
    . /steps/Configure
    systemctl start libvirtd
    . "/steps/A VM to try things on"
    timeout 60 grep -m2 work_ppm "$(virsh ttyconsole witness)" >/out/console
    slotctl list --json >/out/list'
}

build
install_on_host
add_what_the_lab_needs
boot
