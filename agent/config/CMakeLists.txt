slotshift_joined_library(slotshift_config
  SOURCES config_file.cc make_config.cc settings.cc
  LINK slotshift_policies slotshift_shortening slotshift_table_file slotshift_units)

slotshift_library(slotshift_command_line SOURCES command_line.cc
  LINK slotshift_config slotshift_version CLI11::CLI11)
# It runs once, and CLI11 is slow to optimise.
target_compile_options(slotshift_command_line PRIVATE -O0)
