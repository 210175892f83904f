slotshift_joined_library(slotshift_doctor
  SOURCES checkup.cc guest_checks.cc host_files.cc isolation_checks.cc kernel_checks.cc
          power_checks.cc timer_latency.cc
  LINK slotshift_policies slotshift_units Threads::Threads)
