find_library(GRPC_REFLECTION grpc++_reflection REQUIRED)
slotshift_library(slotshift_request_weight
  SOURCES request_weight.cc LINK absl::statusor absl::strings protobuf::libprotobuf)
slotshift_joined_library(slotshift_service
  SOURCES intake.cc lane.cc listener.cc server.cc service.cc
  LINK slotshift_awaited_address slotshift_grpc slotshift_node slotshift_request_weight
       slotshift_tls_files absl::synchronization ${GRPC_REFLECTION})
# These files only forward calls, and gRPC's headers are slow to optimise.
target_compile_options(slotshift_service PRIVATE -O0)

add_custom_command(
  OUTPUT health.pb.cc health.pb.h
  COMMAND protobuf::protoc -I ${CMAKE_CURRENT_SOURCE_DIR} --cpp_out . health.proto
  DEPENDS health.proto)
slotshift_library(slotshift_health_proto SOURCES health.pb.cc LINK protobuf::libprotobuf)
target_compile_options(slotshift_health_proto PRIVATE -O0)
