cmake_minimum_required(VERSION 3.25)
project(slotshift VERSION 0.1.0 LANGUAGES C CXX)

option(SLOTSHIFT_TESTS "Build the tests and benchmarks" ON)

include(GNUInstallDirs)
include(cmake/toolchain.cmake)
include(cmake/dependencies.cmake)
include(cmake/targets.cmake)
include(cmake/joined_library.cmake)

foreach(part kmod/core proto reservation report agent orchestrator-client libvirt-hooks simulator deploy)
  if(EXISTS ${PROJECT_SOURCE_DIR}/${part}/CMakeLists.txt)
    add_subdirectory(${part})
  endif()
endforeach()

if(SLOTSHIFT_TESTS)
  enable_testing()
  add_subdirectory(tests)
endif()
