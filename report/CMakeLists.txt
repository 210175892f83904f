slotshift_library(slotshift_report
  SOURCES markup.cc page.cc timeline_svg.cc timeline_text.cc
  LINK absl::str_format absl::strings)
