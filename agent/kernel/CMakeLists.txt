slotshift_library(slotshift_kernel_engine
  SOURCES kernel_engine.cc
  LINK absl::statusor absl::time)
