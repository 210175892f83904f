add_compile_definitions(SLOTSHIFT_VERSION="${PROJECT_VERSION}")
slotshift_joined_library(slotshift_node
  SOURCES adoption.cc binding.cc configuration.cc core_load.cc enforcer.cc housekeeper.cc
          job_request.cc jobs.cc ledger.cc node.cc placement.cc policies.cc rebalance.cc recovery.cc
          request_checks.cc reservations.cc schedule.cc status.cc table_checks.cc tables.cc upkeep.cc
          vcpu_refusal.cc vm_changes.cc vm_records.cc vm_view.cc
  LINK slotshift_core slotshift_domain slotshift_energy slotshift_engine slotshift_events slotshift_negotiation
       slotshift_records slotshift_store slotshift_threads slotshift_units absl::cleanup
       Threads::Threads)
