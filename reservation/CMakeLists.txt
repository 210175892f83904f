# What needs no protocol buffers, so that small programs stay small.
slotshift_library(slotshift_units
  SOURCES cpu_list.cc mapping.cc text_file.cc units.cc words.cc
  LINK absl::statusor absl::strings absl::time absl::int128)

slotshift_library(slotshift_json_file SOURCES json_fields.cc json_file.cc LINK slotshift_units)
target_link_libraries(slotshift_json_file PRIVATE $<BUILD_INTERFACE:nlohmann_json::nlohmann_json>)

slotshift_library(slotshift_xml SOURCES xml.cc LINK slotshift_units LibXml2::LibXml2)

slotshift_library(slotshift_domain
  SOURCES annotate.cc attributes.cc cpu_tuning.cc domain.cc domain_status.cc domain_xml.cc
          metadata.cc vm_request.cc
  LINK slotshift_proto slotshift_xml)

slotshift_library(slotshift_table_file
  SOURCES csv.cc table_file.cc table_layout.cc
  LINK slotshift_core slotshift_json_file slotshift_proto)

slotshift_library(slotshift_power_model SOURCES power_model.cc)
