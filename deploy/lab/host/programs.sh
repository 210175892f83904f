# shellcheck shell=bash

# build_programs CHECKOUT [TARGET...]: brings TARGETs (default: all) in CHECKOUT/build up to date.
# Silent when they are; progress and errors go to standard error.
build_programs() (
  cd "$1" || exit
  shift
  mkdir -p build
  exec 7>build/.lock
  flock 7
  if [[ ! -e build/build.ninja && ! -e build/Makefile ]]; then
    cmake -S . -B build -G Ninja --log-level=WARNING >/dev/null || exit
  fi
  cmake --build build --parallel "$(nproc)" --target "${@:-all}" |
    sed -u -e '/^ninja: no work to do/d' -e '/Re-checking globbed/d' -e '/Built target/d' >&2
)
