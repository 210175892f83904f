slotshift_library(slotshift_client SOURCES client.cc LINK slotshift_grpc slotshift_units)
add_subdirectory(slotctl)
