slotshift_library(slotshift_energy
  SOURCES coarse_energy.cc modelled_energy.cc rapl_meter.cc stock_linux.cc
  LINK slotshift_power_model slotshift_proto slotshift_threads slotshift_units absl::statusor
       absl::strings absl::time)
