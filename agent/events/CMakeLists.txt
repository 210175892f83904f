slotshift_joined_library(slotshift_events
  SOURCES event_log.cc incident_log.cc journal.cc
  LINK slotshift_proto absl::strings absl::time)
