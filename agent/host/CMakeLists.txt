slotshift_library(slotshift_threads
  SOURCES affinity.cc descriptor.cc proc.cc thread_identity.cc vcpu_thread.cc
  LINK absl::cleanup absl::status absl::statusor absl::strings absl::time)
