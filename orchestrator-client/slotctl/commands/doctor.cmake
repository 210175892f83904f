add_subdirectory(${PROJECT_SOURCE_DIR}/orchestrator-client/doctor doctor)
target_link_libraries(slotctl PRIVATE slotshift_doctor)
