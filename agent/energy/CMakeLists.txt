slotshift_library(slotshift_energy
  SOURCES modelled_energy.cc rapl_meter.cc
  LINK slotshift_power_model absl::strings absl::time)
