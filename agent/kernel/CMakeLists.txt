slotshift_library(slotshift_rt_limits SOURCES rt_limits.cc
  LINK slotshift_kernel_settings absl::statusor absl::strings Threads::Threads)

slotshift_library(slotshift_kernel_engine
  SOURCES conversions.cc hearing.cc kernel_engine.cc module_link.cc rehearsal.cc stand_in.cc
          stand_in_${CMAKE_SYSTEM_PROCESSOR}.cc
  LINK slotshift_domain slotshift_engine slotshift_power_model slotshift_rt_limits slotshift_threads
       slotshift_units)
