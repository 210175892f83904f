slotshift_library(slotshift_threads
  SOURCES affinity.cc descriptor.cc file_lock.cc host_thread.cc proc.cc thread_identity.cc
          vcpu_thread.cc
  LINK absl::status absl::statusor absl::strings absl::time)
slotshift_library(slotshift_host_watch SOURCES host_watch.cc LINK slotshift_fitness)
slotshift_library(slotshift_turns SOURCES fair_mutex.cc housekeeper.cc LINK slotshift_threads Threads::Threads)
slotshift_library(slotshift_partitions SOURCES numa.cc partitions.cc LINK slotshift_units)
slotshift_library(slotshift_awaited_address
  SOURCES awaited_address.cc LINK slotshift_threads slotshift_units)
slotshift_library(slotshift_kernel_settings SOURCES kernel_settings.cc)
