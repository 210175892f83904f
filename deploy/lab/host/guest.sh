# shellcheck shell=bash disable=SC2154
# The Linux guest's files, as an entry of the cache in cache.sh. Its kernel is the node's own.

guest_programs=(/bin/busybox /usr/bin/cyclictest)

# libraries_of PROGRAM...: the loader too.
libraries_of() { { ldd "$@" 2>/dev/null || true; } | awk '/^\t/' | grep -o '/[^ ]*' | sort -u; }

pack_guest() {
  mkdir -p root/bin
  cp "${guest_programs[@]}" root/bin
  cp "$lab_source/guest/init" root
  local name
  for name in shootdowns control_loop writes echoes samples spinner; do
    gcc -O2 -Wall -Wextra -Werror -pthread -s -o "root/bin/${name/_/-}" \
      "$lab_source/guest/$name.c"
  done
  mv root/bin/{echoes,spinner} .
  cp root/bin/samples .
  libraries_of root/bin/* | xargs cp -L --parents -t root
  copy_modules "$1" root/network virtio_pci virtio_net
  copy_modules "$1" root/disk virtio_pci virtio_blk
  copy_modules "$1" root/files virtio_pci 9pnet_virtio 9p
  (cd root && find . | cpio -o -H newc -R 0:0 --quiet) >initramfs
  rm -r root
  copy_modules "$1" node-network tun vhost_net
}

# lab_guest KERNEL: holds `initramfs`, and for the node's end of a link its programs and node-network/.
lab_guest() {
  local key
  key=$(libraries_of "${guest_programs[@]}" |
    xargs cksum "${guest_programs[@]}" "$lab_source"/guest/* "$lab_source"/host/{cache,guest}.sh |
    cut -d' ' -f1,2 | digest)
  cached "$1/boot/guest-$key" pack_guest "$1"
}
