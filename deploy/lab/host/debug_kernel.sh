# shellcheck shell=bash disable=SC2154
# The debug kernel, as an entry of the cache in cache.sh. It has the same files as Debian's kernels.

debug_config=$lab_source/debug/kernel.config

unpack_linux_source() {
  from_host_lists apt_get_here download linux-source-6.12
  dpkg-deb --fsys-tarfile ./*.deb | tar xO --wildcards '*/linux-source-*.tar.xz' |
    tar xJ --strip-components=1
  rm ./*.deb
}

# The tree stays until the build has succeeded, so one that was interrupted goes on where it was.
build_debug_kernel() {
  local tree release
  "$lab_source/../install-deps" slow-debug-kernel
  echo "lab: building the debug kernel, which takes about a quarter of an hour of CPU time"
  tree=$(cached "$lab_cache/kernels/debug.work" unpack_linux_source)
  kbuild() { MAKEFLAGS='' make -s -j"$(nproc)" -C "$tree" "$@"; }

  kbuild KCONFIG_ALLCONFIG="$debug_config" allnoconfig
  if grep ^CONFIG "$debug_config" | grep -vxFf "$tree/.config"; then
    echo "lab: this kernel does not take those lines of $debug_config"
    return 1
  fi
  # Checking the lock checker's own accesses would be most of what the kernel does. The code of
  # each kind of lock is still checked, so the use of a freed lock is found.
  kbuild KASAN_SANITIZE_lockdep.o=n vmlinux modules

  release=$(<"$tree/include/config/kernel.release")
  echo "$release" >release
  mkdir -p usr/lib
  ln -s usr/lib lib
  kbuild INSTALL_MOD_PATH="$PWD" DEPMOD=/sbin/depmod modules_install
  kbuild run-command KBUILD_RUN_COMMAND="scripts/package/install-extmod-build $PWD/headers"
  ln -sfn "$PWD/headers" "lib/modules/$release/build"
  cp "$tree/vmlinux" .
  rm -r "$tree"
}

# Comments in the configuration are not worth a new build.
lab_debug_kernel() {
  cached "$lab_cache/kernels/debug-$(grep ^CONFIG "$debug_config" | sort | digest)" build_debug_kernel
}
