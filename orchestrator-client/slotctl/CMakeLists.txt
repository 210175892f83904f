file(GLOB commands CONFIGURE_DEPENDS RELATIVE ${CMAKE_CURRENT_SOURCE_DIR} commands/*/*.cc)
slotshift_joined_library(slotctl_commands
  SOURCES answers.cc command.cc comparison.cc distribution.cc invocation.cc json.cc overheads.cc
          report/node_page.cc report/qualification.cc report/simulation_page.cc
          requests.cc schedule_text.cc
          io_sizing.cc libvirt_domain.cc node_timing.cc sizing.cc text.cc timelines.cc verdict.cc
          vm_tables.cc ${commands}
  LINK slotshift_client slotshift_doctor slotshift_domain slotshift_policies slotshift_qualify
       slotshift_report slotshift_breathing_room slotshift_shortening slotshift_table_file absl::str_format
       nlohmann_json::nlohmann_json ${CMAKE_DL_LIBS})

add_executable(slotctl main.cc)
# Commands register themselves, so nothing else would draw them in.
target_link_libraries(slotctl
  PRIVATE $<LINK_LIBRARY:WHOLE_ARCHIVE,slotctl_commands> slotshift_version CLI11::CLI11)
# It spends its time waiting for the agent, and optimising it would double the time to build it.
target_compile_options(slotctl PRIVATE -O0)
target_compile_options(slotctl_commands PRIVATE -O0)
