# slotshift_version: reservation/version.h. Only this library's one source changes with the commit.

# git adds to HEAD's log whenever HEAD moves, so a build with nothing to do runs nothing.
execute_process(
  COMMAND git --git-dir=${PROJECT_SOURCE_DIR}/.git rev-parse --path-format=absolute
          --git-path logs/HEAD
  OUTPUT_VARIABLE head_log OUTPUT_STRIP_TRAILING_WHITESPACE ERROR_QUIET)
if(NOT EXISTS "${head_log}")
  set(head_log "")
endif()

set(write_version ${CMAKE_CURRENT_LIST_DIR}/write_version.cmake)
add_custom_command(OUTPUT version.cc
  COMMAND ${CMAKE_COMMAND} -DROOT=${PROJECT_SOURCE_DIR} -DRELEASE=${PROJECT_VERSION}
          -DOUTPUT=${PROJECT_BINARY_DIR}/version.cc -P ${write_version}
  DEPENDS ${write_version} ${head_log}
  VERBATIM)
slotshift_library(slotshift_version SOURCES ${PROJECT_BINARY_DIR}/version.cc)
