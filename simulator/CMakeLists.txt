slotshift_library(slotshift_simulator
  SOURCES
    energy.cc guest.cc json_output.cc promises.cc result.cc result_text.cc scenario.cc
    scenario_reader.cc simulated_core.cc simulation.cc slot_trace.cc waking_reader.cc
    paper/chart.cc paper/experiment.cc paper/json.cc paper/plots.cc paper/tables.cc
    paper/workload.cc
  LINK
    slotshift_json_file slotshift_negotiation slotshift_power_model slotshift_report
    nlohmann_json::nlohmann_json Threads::Threads)

add_executable(slotsim slotsim/commands.cc slotsim/main.cc)
target_link_libraries(slotsim PRIVATE slotshift_simulator slotshift_version CLI11::CLI11)
# Optimising the flag parser takes much longer than it would ever save.
set_source_files_properties(slotsim/main.cc PROPERTIES COMPILE_OPTIONS -O0)
install(TARGETS slotsim)
