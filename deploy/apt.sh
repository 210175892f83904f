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

debian_codename() { sed -n 's/^VERSION_CODENAME=//p' /etc/os-release; }

# The address at which this host reaches Debian's main archive.
debian_mirror() {
  # shellcheck disable=SC2016
  apt-get indextargets --format '$(REPO_URI)' 'Label: Debian' |
    awk 'NR == 1 { print } END { if (!NR) print "http://deb.debian.org/debian" }'
}

# apt_get_here ARGUMENT...: for what needs no root, such as a download into this folder.
apt_get_here() { apt-get -qq -o Acquire::Retries=3 -o APT::Sandbox::User="$(id -un)" "$@"; }

# with_own_apt SETTINGS COMMAND...: for COMMAND, apt has these settings, lists of its own and nothing
# installed. The host's state stays as it is, so it needs no root.
with_own_apt() (
  state=$(mktemp -d -t slotshift-apt.XXXXXX)
  trap 'rm -rf "$state"' EXIT
  mkdir -p "$state/lists/partial"
  export APT_CONFIG=$state/apt.conf
  cat >"$APT_CONFIG" <<END
Dir::State { Lists "$state/lists"; status "/dev/null"; };
Dir::Cache "$state";
$1
END
  apt_get_here update && "${@:2}"
)

# with_suite SUITE COMMAND...: for COMMAND, apt sees that suite alone.
with_suite() (
  sources=$(mktemp -t slotshift-apt.XXXXXX.list)
  trap 'rm -f "$sources"' EXIT
  echo "deb [signed-by=/usr/share/keyrings/debian-archive-keyring.gpg] $(debian_mirror) $1 main" \
    >"$sources"
  with_own_apt "Dir::Etc { SourceList \"$sources\"; SourceParts \"-\"; };" "${@:2}"
)

# with_architecture NAME COMMAND...: for COMMAND, apt sees the host's sources as such a machine would.
with_architecture() { with_own_apt "APT::Architecture \"$1\"; APT::Architectures { \"$1\"; };" "${@:2}"; }

# listed_packages FILE...: the names in these lists of deploy/packages.
listed_packages() { awk '{ sub(/#.*/, "") } NF { print $1 }' "$@" | sort -u; }
