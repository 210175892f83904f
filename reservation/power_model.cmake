slotshift_library(slotshift_power_model SOURCES ${CMAKE_CURRENT_LIST_DIR}/power_model.cc)
