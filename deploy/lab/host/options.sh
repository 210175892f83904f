# shellcheck shell=bash disable=SC2034
# The command line of deploy/lab/run, which reads the variables that are set here.

usage() {
  cat <<'END'
usage: deploy/lab/run [OPTION...] -- COMMAND...

Boots the lab node, runs COMMAND in the checkout, and returns its output and status.

  --arch NAME           amd64 (default), or arm64, which has only the kernel 6.12
  --kernel NAME         Debian's PREEMPT_RT kernel 6.12, 6.1, backports or debug
                        (default: $SLOTSHIFT_KERNEL, or else 6.12)
  --cpus N              CPU 0 does the housekeeping, the others are managed (default 2)
  --exact               virtual time, whatever the host's load
  --instruction-ns N    how long an instruction takes in virtual time: 1, 2 or 4 (default 2)
  --out DIR             writable inside, as $LAB_OUT; also receives the node's logs
  --start LIST          any of module,agent,libvirt, or none (default: all three)
  --systemd             boot systemd and start nothing of ours, to test packages
  --root DIR            the node's files (default /). It needs busybox, and at their own paths
                        the checkout's deploy/lab and the kernel's folder in the lab's cache
  --engine NAME         the agent's engine (default kernel)
  --agent-flag FLAG     one more argument for slotshiftd *
  --module-param K=V    a parameter of slotshift.ko *
  --hardware K=V        a parameter of the lab's drivers (docs/dev/lab.md) *
  --append WORD         one more word on the kernel's command line *
  --qemu-arg WORD       one more argument for the emulator *
  --memory MIB          the node's memory (default 2048)
  --timeout SECONDS     real time after which the node is stopped (default 3600)
  --no-build            use the programs in build/ as they are

* may be repeated. The lab's own statuses are 2 (usage), 124 (time limit) and 125 (the node
failed, or its kernel logged a BUG or WARNING).
END
}

bad_usage() {
  echo "lab: $1 (see deploy/lab/run --help)" >&2
  exit 2
}

# in_range OPTION VALUE LEAST MOST
in_range() {
  if [[ ! $2 =~ ^[1-9][0-9]{0,8}$ ]] || (($2 < $3 || $2 > $4)); then
    bad_usage "$1 takes a whole number from $3 to $4, not '$2'"
  fi
}

parse_options() {
  version=${SLOTSHIFT_KERNEL:-6.12} cpus=2 exact='' out='' start=module,agent,libvirt systemd=''
  engine=kernel memory_mib=2048 timeout_s=3600 build=1 instruction_ns=2 root='' arch=amd64
  agent_flags=() module_params=() hardware=() append=() qemu_args=()
  while (($#)) && [[ $1 == -* ]]; do
    [[ $1 != --*=* ]] || set -- "${1%%=*}" "${1#*=}" "${@:2}"
    local option=$1 taken=2
    case $option in
      --) shift && break ;;
      -h | --help) usage && exit ;;
      --exact) exact=1 taken=1 ;;
      --systemd) systemd=1 start=none taken=1 ;;
      --no-build) build='' taken=1 ;;
      --arch) arch=${2-} ;;
      --kernel) version=${2-} ;;
      --cpus) cpus=${2-} ;;
      --instruction-ns) instruction_ns=${2-} ;;
      --out) out=${2-} ;;
      --root) root=${2-} ;;
      --start) start=${2-} ;;
      --engine) engine=${2-} ;;
      --memory) memory_mib=${2-} ;;
      --timeout) timeout_s=${2-} ;;
      --agent-flag) agent_flags+=("${2-}") ;;
      --module-param) module_params+=("${2-}") ;;
      --hardware) hardware+=("${2-}") ;;
      --append) append+=("${2-}") ;;
      --qemu-arg) qemu_args+=("${2-}") ;;
      *) bad_usage "unknown option $option" ;;
    esac
    shift "$taken" || bad_usage "$option needs a value"
  done
  command=("$@")

  (($#)) || bad_usage "no command to run"
  [[ $version =~ ^(6\.12|6\.1|backports|debug)$ ]] ||
    bad_usage "--kernel is 6.12, 6.1, backports or debug, not '$version'"
  [[ $arch =~ ^(amd64|arm64)$ ]] || bad_usage "--arch is amd64 or arm64, not '$arch'"
  [[ $arch == amd64 || $version == 6.12 ]] || bad_usage "$arch has only the kernel 6.12, not '$version'"
  [[ $start == none || $start, =~ ^((module|agent|libvirt),)+$ ]] ||
    bad_usage "--start takes any of module,agent,libvirt, or none; not '$start'"
  [[ $instruction_ns == [124] ]] || bad_usage "--instruction-ns is 1, 2 or 4, not '$instruction_ns'"
  [[ -d ${root:-/} ]] || bad_usage "--root takes a folder, not '$root'"
  in_range --cpus "$cpus" 2 64
  in_range --memory "$memory_mib" 512 1048576
  in_range --timeout "$timeout_s" 1 604800
}
