# shellcheck shell=bash

# build_programs_for ARCH SYSTEM CHECKOUT [TARGET...]: brings TARGETs (default: all) up to date.
# Silent when they are; progress and errors go to standard error. With no SYSTEM they are the host's,
# in CHECKOUT/build. Otherwise they use the libraries there, and are in CHECKOUT/build-ARCH.
build_programs_for() (
  local system=$2 folder=build${2:+-$1} options=()
  [[ -z $system ]] || options=(--toolchain "cmake/$1.cmake" "-DCMAKE_SYSROOT=$system")
  cd "$3" || exit
  shift 3
  mkdir -p "$folder"
  exec 7>"$folder/.lock"
  flock 7
  # The tests join the build once their packages are there. The demo and the lab do without.
  local tests=OFF
  if [[ -z $system ]] && pkg-config --exists gtest gmock benchmark; then tests=ON; fi
  configure() {
    cmake -S . -B "$folder" -DSLOTSHIFT_TESTS=$tests --log-level=WARNING "$@" >/dev/null || exit
  }
  if [[ ! -e $folder/build.ninja && ! -e $folder/Makefile ]]; then
    configure -G Ninja "${options[@]}"
  elif [[ $system ]] && ! grep -qF "=$system" "$folder/CMakeCache.txt"; then
    configure --fresh -G Ninja "${options[@]}"
  elif [[ $tests == ON ]] && grep -qx SLOTSHIFT_TESTS:BOOL=OFF "$folder/CMakeCache.txt"; then
    configure
  fi
  cmake --build "$folder" --parallel "$(nproc)" --target "${@:-all}" |
    sed -u -e '/^ninja: no work to do/d' -e '/Re-checking globbed/d' -e '/Built target/d' >&2
)

# build_programs CHECKOUT [TARGET...]
build_programs() { build_programs_for amd64 '' "$@"; }
