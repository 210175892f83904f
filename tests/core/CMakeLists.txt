# The core is compiled again here, under the sanitizers.
file(GLOB_RECURSE core_sources CONFIGURE_DEPENDS ${PROJECT_SOURCE_DIR}/kmod/core/*.c)

slotshift_test(core_test
  SOURCES breather_property_test.cc checked_admission.cc checked_core.cc churn_property_test.cc
    costly_machine.cc costs_property_test.cc crowded_test.cc dice.cc examples_test.cc model.cc
    property_test.cc sporadic_property_test.cc wakeup_property_test.cc waking_model.cc
    ${core_sources}
    ${PROJECT_SOURCE_DIR}/agent/negotiation/local_core.cc
    ${PROJECT_SOURCE_DIR}/agent/negotiation/negotiation.cc)
target_compile_options(core_test PRIVATE -Wno-sign-compare)
slotshift_sanitize(core_test)
# Nearly all of the test's time is spent in the model.
set_source_files_properties(model.cc waking_model.cc PROPERTIES COMPILE_OPTIONS -O2)
