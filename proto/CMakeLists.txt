# slotshift_proto holds the messages and slotshift_grpc the service. Their headers are included as
# "slotshift/v1/NAME.pb.h" and "slotshift/v1/agent.grpc.pb.h".
find_program(GRPC_CPP_PLUGIN grpc_cpp_plugin REQUIRED)

set(generated ${CMAKE_CURRENT_BINARY_DIR}/slotshift/v1)
foreach(topic reservation job table status event maintenance agent)
  list(APPEND protos ${CMAKE_CURRENT_SOURCE_DIR}/slotshift/v1/${topic}.proto)
  list(APPEND messages ${generated}/${topic}.pb.cc ${generated}/${topic}.pb.h)
endforeach()
set(service ${generated}/agent.grpc.pb.cc ${generated}/agent.grpc.pb.h)

add_custom_command(
  OUTPUT ${messages}
  COMMAND protobuf::protoc -I ${CMAKE_CURRENT_SOURCE_DIR} --cpp_out . ${protos}
  DEPENDS ${protos})
add_custom_command(
  OUTPUT ${service}
  COMMAND protobuf::protoc -I ${CMAKE_CURRENT_SOURCE_DIR} --grpc_out .
          --plugin protoc-gen-grpc=${GRPC_CPP_PLUGIN} slotshift/v1/agent.proto
  DEPENDS ${protos})

slotshift_library(slotshift_proto SOURCES ${messages} LINK protobuf::libprotobuf)
target_include_directories(slotshift_proto SYSTEM
                           PUBLIC $<BUILD_INTERFACE:${CMAKE_CURRENT_BINARY_DIR}>)
slotshift_library(slotshift_grpc SOURCES ${service} LINK slotshift_proto PkgConfig::grpcpp)

# The stubs only forward calls, and optimising them takes longer than any other file.
target_compile_options(slotshift_grpc PRIVATE -O0)
target_compile_options(slotshift_proto PRIVATE -O1)
