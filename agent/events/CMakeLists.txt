slotshift_library(slotshift_events SOURCES event_log.cc LINK slotshift_proto absl::strings absl::time)
