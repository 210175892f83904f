find_package(prometheus-cpp CONFIG REQUIRED)
slotshift_joined_library(slotshift_metrics
  SOURCES metrics_server.cc node_metrics.cc
  LINK slotshift_awaited_address slotshift_node prometheus-cpp::pull)
