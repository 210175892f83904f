target_sources(slotctl PRIVATE report/node_page.cc report/simulation_page.cc)
