slotshift_library(slotshift_negotiation SOURCES local_core.cc negotiation.cc LINK slotshift_core)
