# shellcheck shell=bash disable=SC2154
# The Linux guest's files, as an entry of the cache in cache.sh. Its kernel is the node's own.

guest_programs=(bin/busybox usr/bin/cyclictest)

# libraries_of SYSTEM PROGRAM...: with the loader, as paths within SYSTEM. ldd would have to run them.
libraries_of() {
  local system=$1 name file triplet=x86_64-linux-gnu
  [[ $(readelf -h "$2") != *AArch64* ]] || triplet=aarch64-linux-gnu
  readelf -dl "${@:2}" | sed -n 's/.*\(interpreter: \|Shared library: \[\)\(.*\)\]$/\2/p' | sort -u |
    while read -r name; do
      [[ $name != /* ]] || { echo "${name#/}" && continue; }
      file=lib/$triplet/$name
      echo "$file"
      libraries_of "$system" "$system/$file"
    done | sort -u
}

pack_guest() {
  local system=$2 name own=(shootdowns control_loop writes echoes spinner)
  # It needs the offset of the guest's clock, which KVM shows only on x86.
  is_arm64 "$1" || own+=(samples)
  mkdir -p root/bin
  cp "${guest_programs[@]/#/$system/}" root/bin
  cp "$lab_source/guest/init" root
  for name in "${own[@]}"; do
    "$(tool_prefix "$1")gcc" --sysroot="$system/" -O2 -Wall -Wextra -Werror -pthread -s \
      -o "root/bin/${name/_/-}" "$lab_source/guest/$name.c"
  done
  mv root/bin/{echoes,spinner} .
  is_arm64 "$1" || cp root/bin/samples .
  libraries_of "$system" root/bin/* | env -C "$system/" xargs cp -L --parents -t "$PWD/root"
  copy_modules "$1" root/network virtio_pci virtio_net
  copy_modules "$1" root/disk virtio_pci virtio_blk
  copy_modules "$1" root/files virtio_pci 9pnet_virtio 9p
  (cd root && find . | cpio -o -H newc -R 0:0 --quiet) >initramfs
  rm -r root
  copy_modules "$1" node-network tun vhost_net
}

# lab_guest KERNEL [SYSTEM]: holds `initramfs`, and for the node's end of a link its programs and
# node-network/. Debian's programs come from SYSTEM, or else from the host.
lab_guest() {
  local key system=${2-}
  key=$(libraries_of "$system" "${guest_programs[@]/#/$system/}" | env -C "$system/" \
    xargs cksum "${guest_programs[@]}" "$lab_source"/guest/* "$lab_source"/host/{cache,guest}.sh |
    cut -d' ' -f1,2 | digest)
  cached "$1/boot/guest-$key" pack_guest "$1" "$system"
}
