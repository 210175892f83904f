find_package(benchmark CONFIG REQUIRED)

add_executable(core_benchmark core_benchmark.cc replay_timer.cc workloads.cc)
target_link_libraries(core_benchmark PRIVATE slotshift_negotiation benchmark::benchmark absl::time)
set_target_properties(core_benchmark
  PROPERTIES RUNTIME_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR}/tests/bin)
