# shellcheck shell=bash

# build_programs CHECKOUT [TARGET...]: brings TARGETs (default: all) in CHECKOUT/build up to date.
# Silent when they are; progress and errors go to standard error.
build_programs() (
  cd "$1" || exit
  shift
  mkdir -p build
  exec 7>build/.lock
  flock 7
  # The tests join the build once their packages are there. The demo and the lab do without.
  local tests=OFF
  if pkg-config --exists gtest gmock benchmark; then tests=ON; fi
  if [[ ! -e build/build.ninja && ! -e build/Makefile ]]; then
    cmake -S . -B build -G Ninja -DSLOTSHIFT_TESTS=$tests --log-level=WARNING >/dev/null || exit
  elif [[ $tests == ON ]] && grep -qx SLOTSHIFT_TESTS:BOOL=OFF build/CMakeCache.txt; then
    cmake -S . -B build -DSLOTSHIFT_TESTS=ON --log-level=WARNING >/dev/null || exit
  fi
  cmake --build build --parallel "$(nproc)" --target "${@:-all}" |
    sed -u -e '/^ninja: no work to do/d' -e '/Re-checking globbed/d' -e '/Built target/d' >&2
)
