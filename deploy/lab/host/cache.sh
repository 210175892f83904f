# shellcheck shell=bash
# The lab's cache: unpacked kernels, built modules and boot images. It lies outside the checkout
# and is shared by all checkouts and concurrent runs. Each function prints the path of its entry.

lab_source=$(readlink -f "$(dirname "${BASH_SOURCE[0]}")/..")
lab_cache=${SLOTSHIFT_CACHE:-${XDG_CACHE_HOME:-~/.cache}/slotshift}
# shellcheck source=deploy/apt.sh
. "$lab_source/../apt.sh"
shopt -s inherit_errexit

# cached DIRECTORY COMMAND...: runs COMMAND in an empty DIRECTORY unless it once succeeded there.
cached() {
  local entry=$1
  shift
  if [[ ! -e $entry/.complete ]]; then
    mkdir -p "${entry%/*}"
    (
      flock 9
      [[ ! -e $entry/.complete ]] || exit 0
      rm -rf "$entry"
      mkdir "$entry"
      cd "$entry" || exit
      "$@" >&2
      touch .complete
    ) 9>"$entry.lock"
  fi
  echo "$entry"
}

digest() { sha256sum | cut -c1-16; }

# unpack_packages DIRECTORY: moves the files of the packages in this folder there.
unpack_packages() {
  local package
  for package in *.deb; do
    dpkg-deb --fsys-tarfile "$package" | tar x --keep-directory-symlink -C "$1"
    rm "$package"
  done
}

# The packages of one kernel release that these depend on.
kernel_packages() { apt-cache depends "$@" | awk '/Depends: linux-[a-z]+-[0-9]/ { print $2 }'; }

# download_kernel META_PACKAGE [PATTERN]: all its packages, but those that match.
download_kernel() {
  local headers wanted unwanted=${2:-^$}
  headers=$(kernel_packages "$1" | grep ^linux-headers-) || return 1
  rm -f ./*.deb
  set -- "$headers" "${headers/headers/image}"
  { kernel_packages "$@" && printf '%s\n' "$@"; } | sort -u >packages
  mapfile -t wanted < <(grep -v -e '-unsigned$' -e "$unwanted" packages)
  apt_get_here download "${wanted[@]}" && echo "${headers#linux-headers-}" >release
}

# Updating the host's package lists needs root, so it is done only if they are missing or stale.
from_host_lists() { "$@" 2>/dev/null || { apt_update && "$@"; }; }

# The tools that build a module run on the host, so they are the host's.
download_arm64_kernel() {
  with_architecture arm64 download_kernel "$1" ^linux-kbuild- &&
    from_host_lists apt_get_here download "$(grep ^linux-kbuild- packages)"
}

# fetch_kernel NAME: each comes from the host's own Debian, if that has it.
fetch_kernel() {
  case $(debian_codename):$1 in
    bookworm:6.12) from_host_lists download_kernel linux-headers-6.12-rt-amd64 ;;
    bookworm:6.1 | trixie:6.12) from_host_lists download_kernel linux-headers-rt-amd64 ;;
    bookworm:6.12-arm64) download_arm64_kernel linux-headers-6.12-rt-arm64 ;;
    trixie:6.12-arm64) download_arm64_kernel linux-headers-rt-arm64 ;;
    trixie:6.1) with_suite bookworm download_kernel linux-headers-rt-amd64 ;;
    trixie:backports) with_suite trixie-backports download_kernel linux-headers-rt-amd64 ;;
    *:backports) echo "lab: that kernel needs Debian 13's compiler; see tests/debian-13" && false ;;
    *) echo "lab: the host has to be Debian 12 or 13" && false ;;
  esac
}

is_arm64() { grep -qx CONFIG_ARM64=y "$1/headers/include/config/auto.conf"; }

# tool_prefix KERNEL: what the names of its compiler and binutils begin with.
tool_prefix() { if is_arm64 "$1"; then echo aarch64-linux-gnu-; fi; }

# Decompressing under emulation takes seconds at each boot, so QEMU gets the plain ELF file.
# The numbers are the offsets of setup_sects, payload_offset and payload_length in a bzImage.
unpack_bzimage() {
  local image=$1 decompress=zstd offset
  field() { od -An -tu"$2" -j "$1" -N "$2" "$image"; }
  offset=$((($(field 497 1) + 1) * 512 + $(field 584 4)))
  grep -q '^CONFIG_KERNEL_ZSTD=y' headers/.config || decompress=xz
  dd if="$image" iflag=skip_bytes,count_bytes bs=1M skip="$offset" count=$(($(field 588 4) - 4)) \
    status=none | "$decompress" -dc
}

# The kernel is unpacked, not installed: installing it would change how the host boots.
unpack_kernel() {
  local headers release
  echo "lab: fetching Debian's PREEMPT_RT kernel $1"
  if ! fetch_kernel "$1"; then
    echo "lab: cannot download it from Debian's main and security archives"
    return 1
  fi
  release=$(<release)
  headers=linux-headers-$release
  mkdir -p usr/lib
  ln -s usr/lib lib
  unpack_packages .
  sed -i -E "s|([ =])/usr/src/|\1$PWD/usr/src/|" "usr/src/$headers/Makefile"
  ln -s "usr/src/$headers" headers
  ln -sfn "$PWD/usr/src/$headers" "lib/modules/$release/build"
  ln -sfn "$PWD"/usr/src/linux-headers-*-common* "lib/modules/$release/source"
  /sbin/depmod -b . "$release"

  local image=boot/vmlinuz-$release
  [[ -e $image ]] || image=lib/modules/$release/vmlinuz
  if is_arm64 .; then ln -s "$image" vmlinux; else unpack_bzimage "$image" >vmlinux; fi
}

# lab_kernel VERSION[-arm64]: holds vmlinux, headers, lib/modules and the file `release`.
lab_kernel() { cached "$lab_cache/kernels/$1" unpack_kernel "$1"; }

# kernel_compiler KERNEL: a module needs the compiler that built its kernel.
kernel_compiler() {
  sed -n 's/^CONFIG_GCC_VERSION=\([0-9]*\)....$/gcc-\1/p' "$1/headers/include/config/auto.conf"
}

# Builds in a fixed place, because the path is part of what ccache remembers. Only here are
# warnings errors: on a user's host, a later kernel's new warning must not cost them the module.
build_module() {
  local kernel=$1 source=$2 work=$1/work/${2##*/} compiler prefix
  shift 2
  prefix=$(tool_prefix "$kernel")
  compiler=$prefix$(kernel_compiler "$kernel")
  echo "lab: building ${source##*/} for $(<"$kernel/release")"
  if command -v ccache >/dev/null; then compiler="ccache $compiler"; fi
  mkdir -p "$kernel/work"
  exec 7>"$work.lock"
  flock 7
  rm -rf "$work"
  cp -r "$source" "$work"
  CCACHE_SLOPPINESS=include_file_mtime,include_file_ctime MAKEFLAGS='' \
    make -s -j"$(nproc)" -C "$(readlink -f "$kernel/headers")" M="$work" CC="$compiler" \
    CONFIG_DEBUG_INFO_BTF_MODULES= KCFLAGS=-Werror ${prefix:+"CROSS_COMPILE=$prefix"} "$@" modules
  cp "$work"/*.ko .
  "${prefix}strip" --strip-debug ./*.ko
}

# lab_module KERNEL SOURCE [VARIABLE=VALUE...]: holds the module that SOURCE builds.
lab_module() {
  local key
  key=$({
    cd "$2" && find . -type f -print0 | sort -z | xargs -0 sha256sum
    echo "${@:3}"
  } | digest)
  cached "$1/modules/${2##*/}-$key" build_module "$@"
}

# copy_modules KERNEL DIRECTORY NAME...: copies stock modules and those they need, numbered in the
# order of loading. Decompressing them and checking signatures and types is slow under emulation.
copy_modules() {
  local module count=10 strip
  strip=$(tool_prefix "$1")strip
  mkdir -p "$2"
  while read -r module; do
    xz -dcf "$module" >"$2/$count.ko"
    "$strip" --strip-debug --remove-section=.BTF "$2/$count.ko"
    count=$((count + 1))
  done < <(/sbin/modprobe -C /dev/null -d "$1" -S "$(<"$1/release")" -aD "${@:3}" |
    awk '/^insmod/ && !seen[$2]++ { print $2 }')
}

pack_initramfs() {
  local kernel=$1 drivers=$2 system=$3
  mkdir -p root/bin
  cp "$system/bin/busybox" root/bin
  cp "$lab_source/node/init" "$drivers/labhw.ko" root
  # The lab's drivers watch 9p, and KVM needs them.
  copy_modules "$kernel" root/modules/early virtio_pci 9pnet_virtio 9p overlay
  is_arm64 "$kernel" || copy_modules "$kernel" root/modules/late kvm_amd
  (cd root && find . | cpio -o -H newc -R 0:0 --quiet) >initramfs
  rm -r root
}

# lab_initramfs KERNEL [SYSTEM]: holds `initramfs`. SYSTEM has busybox, if the host's will not do.
lab_initramfs() {
  local drivers key
  drivers=$(lab_module "$1" "$lab_source/drivers")
  key=$(cat "$lab_source/node/init" "${BASH_SOURCE[0]}" "$drivers/labhw.ko" | digest)
  cached "$1/boot/initramfs-$key" pack_initramfs "$1" "$drivers" "${2-}"
}
