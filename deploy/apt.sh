# shellcheck shell=bash
# apt-get for scripts that may run as any user, beside other users of apt.

as_root() {
  if ((EUID == 0)); then "$@"; else sudo "$@"; fi
}

apt_get() {
  as_root env DEBIAN_FRONTEND=noninteractive NEEDRESTART_SUSPEND=1 \
    apt-get -qq -o DPkg::Lock::Timeout=600 -o Acquire::Retries=3 -o Dpkg::Use-Pty=0 "$@" </dev/null
}

# `apt-get update` does not wait for its lock, hence the attempts.
apt_update() {
  for _ in 1 2 3 4 5; do
    apt_get update >&2 && return
    sleep 5
  done
  return 1
}
