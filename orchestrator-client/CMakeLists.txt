slotshift_library(slotshift_client
  SOURCES client.cc failover.cc placement.cc
  LINK slotshift_grpc slotshift_tls_files slotshift_units Threads::Threads)

include(install.cmake)
add_subdirectory(doctor)
add_subdirectory(qualify)
add_subdirectory(slotctl)
