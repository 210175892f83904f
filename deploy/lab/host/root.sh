# shellcheck shell=bash disable=SC2154
# Debian's user space for another architecture, as an entry of the cache in cache.sh. Programs are
# built against it, and it is the node's root.

# The libraries of a build, and what runs in the node. The base system gives scripts their commands.
root_packages() {
  listed_packages "$lab_source/../packages/build.txt" | grep -e '-dev$'
  listed_packages "$lab_source/node/packages.txt"
}

download_root() {
  local packages
  mapfile -t packages < <(root_packages)
  mkdir partial
  apt_get_here -y -o Dir::Cache::Archives="$PWD" --download-only --no-install-recommends \
    install "${packages[@]}"
  rm -r partial lock
}

# dpkg-shlibdeps takes a folder with these files for one package, and learns from them which
# packages a program needs.
describe_libraries() {
  local package name
  mkdir -p "$1/DEBIAN"
  for package in lib*.deb zlib*.deb; do
    for name in shlibs symbols; do
      dpkg-deb --info "$package" "$name" >>"$1/DEBIAN/$name" 2>/dev/null || true
    done
  done
}

# The packages' own scripts cannot run here, so the little that the node needs of them is done by hand.
unpack_root() (
  local folder link
  echo "lab: fetching Debian's packages for $1"
  with_architecture "$1" download_root
  for folder in bin sbin lib; do
    mkdir -p "root/usr/$folder"
    ln -s "usr/$folder" root
  done
  describe_libraries root
  unpack_packages root
  cd root || exit
  # A link to an absolute path would lead the host's linker out of this root.
  find usr/lib -type l -lname '/*' -printf '%p %l\n' | while read -r link target; do
    ln -sfnr ".$target" "$link"
  done
  cp usr/share/base-passwd/passwd.master etc/passwd
  cp usr/share/base-passwd/group.master etc/group
  ln -s mawk usr/bin/awk
  rmdir var/run
  ln -s ../run var/run
)

# lab_root ARCH: prints the root itself, and installs the tools that go with it. The host's own
# architecture needs neither, and for that it prints nothing.
lab_root() {
  local key
  [[ $1 != "$(dpkg --print-architecture)" ]] || return 0
  "$lab_source/../install-deps" cross-module "slow-$1"
  key=$({ debian_codename && root_packages && declare -f describe_libraries unpack_root; } | digest)
  echo "$(cached "$lab_cache/roots/$1-$key" unpack_root "$1")/root"
}
