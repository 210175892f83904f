# Each command registers itself, so its object file is linked whole. A command that needs more
# adds it from commands/NAME.cmake.
file(GLOB commands CONFIGURE_DEPENDS commands/*.cc)
add_executable(slotctl
  answers.cc command.cc invocation.cc json.cc main.cc overheads.cc requests.cc text.cc timelines.cc
  ${commands})
target_link_libraries(slotctl PRIVATE
  slotshift_client slotshift_domain slotshift_report slotshift_table_file
  absl::str_format CLI11::CLI11
  nlohmann_json::nlohmann_json)
target_compile_definitions(slotctl PRIVATE SLOTSHIFT_VERSION="${PROJECT_VERSION}")
# It spends its time waiting for the agent, and optimising it would double the time to build it.
target_compile_options(slotctl PRIVATE -O0)

file(GLOB additions CONFIGURE_DEPENDS commands/*.cmake)
foreach(addition IN LISTS additions)
  include(${addition})
endforeach()
