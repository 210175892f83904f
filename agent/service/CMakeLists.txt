find_library(GRPC_REFLECTION grpc++_reflection REQUIRED)
slotshift_joined_library(slotshift_service
  SOURCES server.cc service.cc unix_listener.cc
  LINK slotshift_grpc slotshift_node absl::synchronization ${GRPC_REFLECTION})
# These files only forward calls, and gRPC's headers are slow to optimise.
target_compile_options(slotshift_service PRIVATE -O0)
