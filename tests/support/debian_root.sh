# shellcheck shell=bash
# Roots of a Debian release that hold nothing but its essential packages and apt, to begin with.

checkout=$(readlink -f "$(dirname "${BASH_SOURCE[0]}")/../..")
# shellcheck source=deploy/lab/host/cache.sh
. "$checkout/deploy/lab/host/cache.sh"

# make_root SUITE: makes ./root
make_root() {
  "$checkout/deploy/install-deps" slow-debian-roots
  debootstrap --variant=minbase "$1" root "$(debian_mirror)"
  echo force-unsafe-io >root/etc/dpkg/dpkg.cfg.d/disposable
}

# share_network_settings ROOT: it reaches the archive as the host does.
share_network_settings() {
  cp -L --remove-destination /etc/{hosts,resolv.conf} "$1/etc"
  apt-config dump | awk '/^Acquire::(https?::|Check-)/' >"$1/etc/apt/apt.conf.d/50host"
}

# copy_checkout ROOT: /slotshift gets a commit of the files as they are now. Checking it out
# touches only those that have changed.
copy_checkout() {
  local copy=$1/slotshift tree commit
  git init -q "$copy"
  tree=$(
    export GIT_DIR=$copy/.git GIT_WORK_TREE=$checkout GIT_INDEX_FILE=$copy/.git/host-index
    git add --all && git write-tree
  )
  commit=$(git -C "$copy" -c user.name=test -c user.email=test@slotshift.invalid \
    commit-tree -m 'The tree under test' "$tree")
  git -C "$copy" reset -q --hard "$commit"
}

# in_root ROOT COMMAND...: not chroot, which a test would leave as soon as it entered one of its own
# namespaces.
in_root() {
  # shellcheck disable=SC2016
  unshare --mount env -i HOME=/root LANG=C.UTF-8 PATH=/usr/sbin:/usr/bin:/sbin:/bin bash -euc '
    mount --rbind "$0" "$0"
    for folder in /dev /proc /sys; do mount --rbind $folder "$0$folder"; done
    mount -t tmpfs run "$0/run"
    cd "$0"
    pivot_root . mnt
    cd /
    hash -r
    umount --lazy /mnt
    exec "$@"' "$@"
}
