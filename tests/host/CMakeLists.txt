slotshift_test(host_test
  SOURCES host_test.cc
  LINK slotshift_domain slotshift_hook_call slotshift_partitions slotshift_threads)

# The parser is compiled again with the sanitizers, in one file with its test because that is quickest.
slotshift_test(qmp_messages_test
  SOURCES qmp_messages_test.cc ${PROJECT_SOURCE_DIR}/agent/followers/qmp_messages.cc
  LINK slotshift_units nlohmann_json::nlohmann_json)
slotshift_sanitize(qmp_messages_test)
set_target_properties(qmp_messages_test PROPERTIES UNITY_BUILD ON)
