slotshift_joined_library(slotshift_node
  SOURCES adoption.cc binding.cc configuration.cc energy_window.cc homeless.cc intruders.cc
          jobs.cc node.cc placing.cc readings.cc rebalance.cc recovery.cc reservations.cc
          broken_promises.cc tables.cc upkeep.cc
  LINK slotshift_book slotshift_energy slotshift_io slotshift_maintenance slotshift_partitions
       slotshift_plan slotshift_turns slotshift_host_watch slotshift_view absl::cleanup)
