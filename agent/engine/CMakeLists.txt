slotshift_library(slotshift_engine SOURCES slot_grid.cc
  LINK slotshift_core absl::status absl::statusor absl::strings absl::time)
