# What needs no protocol buffers, so that small programs stay small.
slotshift_library(slotshift_units
  SOURCES cpu_list.cc mapping.cc text_file.cc units.cc words.cc
  LINK absl::statusor absl::strings absl::time absl::int128)
