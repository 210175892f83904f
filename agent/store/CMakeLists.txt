set(generated ${PROJECT_BINARY_DIR}/agent/store/records.pb)
file(GLOB api_protos ${PROJECT_SOURCE_DIR}/proto/slotshift/v1/*.proto)
add_custom_command(
  OUTPUT ${generated}.cc ${generated}.h
  COMMAND protobuf::protoc -I ${CMAKE_CURRENT_SOURCE_DIR} -I ${PROJECT_SOURCE_DIR}/proto
          --cpp_out . records.proto
  DEPENDS records.proto ${api_protos})
slotshift_library(slotshift_records SOURCES ${generated}.cc ${generated}.h LINK slotshift_proto)
target_include_directories(slotshift_records SYSTEM PUBLIC ${CMAKE_CURRENT_BINARY_DIR})
target_compile_options(slotshift_records PRIVATE -O1)

slotshift_library(slotshift_store
  SOURCES high_water_mark.cc store.cc
  LINK slotshift_threads SQLite::SQLite3 absl::statusor absl::strings)
