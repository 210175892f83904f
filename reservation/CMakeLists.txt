# The libraries cut across the folders, so that a program links only the dependencies that it uses.

# What needs no protocol buffers, so that small programs stay small.
slotshift_library(slotshift_units
  SOURCES mapping/mapping.cc mapping/terms.cc text/cpu_list.cc text/host_cpu_list.cc
          text/terminal.cc text/text_file.cc text/units.cc text/words.cc
  LINK absl::statusor absl::strings absl::time absl::int128)

slotshift_library(slotshift_json_file SOURCES text/json_fields.cc text/json_file.cc
  LINK slotshift_units)
target_link_libraries(slotshift_json_file PRIVATE $<BUILD_INTERFACE:nlohmann_json::nlohmann_json>)

slotshift_library(slotshift_xml SOURCES text/xml.cc LINK slotshift_units LibXml2::LibXml2)

slotshift_library(slotshift_tls_files SOURCES text/tls_files.cc LINK slotshift_units OpenSSL::SSL)

slotshift_library(slotshift_domain
  SOURCES domain.cc libvirt/annotate.cc libvirt/attributes.cc libvirt/conversion.cc
          libvirt/cpu_model.cc libvirt/cpu_tuning.cc
          libvirt/dedicated_settings.cc libvirt/domain_status.cc
          libvirt/domain_xml.cc libvirt/flavor.cc libvirt/helper_priority.cc libvirt/io_threads.cc
          libvirt/locality.cc libvirt/metadata.cc libvirt/vm_request.cc
  LINK slotshift_proto slotshift_xml)

slotshift_joined_library(slotshift_table_file
  SOURCES tables/csv_table.cc tables/json_table.cc tables/table_choice.cc tables/table_entries.cc
          tables/table_fields.cc tables/table_file.cc tables/table_layout.cc tables/table_notes.cc
          tables/table_times.cc tables/xml_table.cc text/csv.cc
  LINK slotshift_core slotshift_json_file slotshift_proto slotshift_xml)

slotshift_library(slotshift_breathing_room SOURCES tables/breathing_room.cc
  LINK slotshift_core slotshift_units)

slotshift_library(slotshift_shortening SOURCES tables/shortening.cc
  LINK slotshift_breathing_room slotshift_proto)

slotshift_library(slotshift_power_model SOURCES energy/power_model.cc)

slotshift_library(slotshift_core_speed SOURCES energy/core_speed.cc LINK slotshift_units)

slotshift_library(slotshift_fitness
  SOURCES host/cpusets.cc host/fitness.cc host/host_files.cc host/packet_path.cc
  LINK slotshift_core_speed)

slotshift_library(slotshift_policies SOURCES energy/policies.cc
  LINK slotshift_core slotshift_proto slotshift_units)
