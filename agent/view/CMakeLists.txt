add_compile_definitions(SLOTSHIFT_VERSION="${PROJECT_VERSION}")
slotshift_joined_library(slotshift_view
  SOURCES costs.cc incidents.cc schedule.cc broken_promises.cc status.cc vms.cc
  LINK slotshift_fitness slotshift_model)
