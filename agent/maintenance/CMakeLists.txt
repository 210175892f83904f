slotshift_joined_library(slotshift_maintenance
  SOURCES draining.cc evacuation.cc sketch.cc slewing.cc together.cc
  LINK slotshift_book slotshift_io slotshift_plan slotshift_turns)
