slotshift_test(reservation_test
  SOURCES domain_test.cc flavor_test.cc mapping_test.cc policies_test.cc table_file_test.cc
          text_file_test.cc units_test.cc
  LINK slotshift_domain slotshift_policies slotshift_table_file)
set_target_properties(reservation_test PROPERTIES UNITY_BUILD ON)
slotshift_test(fitness_test SOURCES fitness_test.cc LINK slotshift_fitness)

# The parsers are compiled again with the sanitizers, as one file because that is quickest.
add_executable(fuzz_parsers fuzz_parsers.cc ${PROJECT_SOURCE_DIR}/libvirt-hooks/mention.cc)
foreach(library units json_file xml domain table_file_files)
  get_target_property(sources slotshift_${library} SOURCES)
  list(TRANSFORM sources PREPEND ${PROJECT_SOURCE_DIR}/reservation/)
  target_sources(fuzz_parsers PRIVATE ${sources})
endforeach()
target_compile_options(fuzz_parsers PRIVATE -O0 -D_GLIBCXX_ASSERTIONS)
slotshift_sanitize(fuzz_parsers)
target_link_libraries(fuzz_parsers PRIVATE
  slotshift_core slotshift_proto absl::statusor absl::strings absl::time LibXml2::LibXml2)
set_target_properties(fuzz_parsers PROPERTIES
  UNITY_BUILD ON UNITY_BUILD_BATCH_SIZE 0 RUNTIME_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR}/tests/bin)
add_test(NAME fuzz_parsers COMMAND fuzz_parsers WORKING_DIRECTORY ${PROJECT_SOURCE_DIR})
