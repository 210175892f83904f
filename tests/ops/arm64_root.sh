#!/bin/bash
# usage: arm64_root.sh PACKAGE...
#
# Makes ./root, a Debian for arm64 that has what these package files depend on, libvirt, QEMU and the
# headers of the lab's kernel. Under emulation dpkg would take long over them all, so they are only
# unpacked, and entered as installed. Those whose scripts matter are left in ./root/packages.
set -euo pipefail
# shellcheck source=deploy/lab/host/cache.sh
. "$(dirname "$0")/../../deploy/lab/host/cache.sh"
release=$(<"$(lab_kernel 6.12-arm64)/release")

mkdir -p partial root/{packages,usr/{bin,sbin,lib},var/lib/dpkg/{info,updates}}
with_architecture arm64 apt_get_here -y -o Dir::Cache::Archives="$PWD" --download-only \
  --no-install-recommends install "$@" '?essential' busybox-static "linux-headers-$release" \
  libvirt-daemon-system libvirt-clients qemu-system-arm systemd dbus
mv {dbus,dbus-system-bus-common,dkms,libpam-runtime,libvirt-daemon-system,systemd}_*.deb root/packages
cp "$@" root/packages
for package in *.deb; do
  echo 'Status: install ok installed' && dpkg-deb --field "$package" && echo
  touch "root/var/lib/dpkg/info/${package%%_*}.list"
done >root/var/lib/dpkg/status
# Nothing needs its modules, and depmod would read them all.
rm linux-image-*.deb
ln -s usr/{bin,sbin,lib} root
unpack_packages root

cd root
cp usr/share/base-passwd/passwd.master etc/passwd
cp usr/share/base-passwd/group.master etc/group
ln -s mawk usr/bin/awk
ln -s which.debianutils usr/bin/which
rmdir var/run
ln -s ../run var/run
echo force-unsafe-io >etc/dpkg/dpkg.cfg.d/disposable
