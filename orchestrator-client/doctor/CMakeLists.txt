slotshift_joined_library(slotshift_doctor
  SOURCES boot_line.cc boot_loader.cc checkup.cc core_checks.cc cpuset_checks.cc
          frequency_checks.cc guest_checks.cc isolation_checks.cc kernel_checks.cc
          layout.cc packet_checks.cc sleep_checks.cc stall_checks.cc timer_latency.cc
          tuned_profile.cc
  LINK slotshift_fitness slotshift_policies slotshift_units Threads::Threads)
