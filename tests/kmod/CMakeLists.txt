# These need the module, so test_module.py runs them in the lab node, and CTest does not.
file(GLOB sources CONFIGURE_DEPENDS *.cc)
add_executable(module_test ${sources})
target_link_libraries(module_test PRIVATE
  slotshift_kernel_engine slotshift_sim_engine GTest::gmock GTest::gtest_main)
target_compile_options(module_test PRIVATE -O0)
set_target_properties(module_test PROPERTIES
  RUNTIME_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR}/tests/bin UNITY_BUILD ON UNITY_BUILD_BATCH_SIZE 0)
