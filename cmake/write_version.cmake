# usage: cmake -DROOT=DIR -DRELEASE=VERSION -DOUTPUT=FILE -P write_version.cmake
#
# Writes the source of reservation/version.h, and leaves the file alone if it would not change.
cmake_minimum_required(VERSION 3.25)

# deploy/package builds from a copy without git, and names the commit itself.
set(commit "$ENV{SLOTSHIFT_COMMIT}")
# With --git-dir, a tree that merely lies inside some repository does not take that one's commit.
if(commit STREQUAL "")
  execute_process(COMMAND git --git-dir=${ROOT}/.git rev-parse --short --verify --quiet HEAD
    OUTPUT_VARIABLE commit OUTPUT_STRIP_TRAILING_WHITESPACE ERROR_QUIET)
endif()

set(version ${RELEASE})
if(NOT commit STREQUAL "")
  string(APPEND version " (commit ${commit})")
endif()
file(CONFIGURE OUTPUT ${OUTPUT} CONTENT [[
#include "reservation/version.h"

const char* slotshift::FullVersion() { return "${version}"; }
]])
