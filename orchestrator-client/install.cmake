# The component development: static libraries, headers, the .proto files and the CMake package.
include(CMakePackageConfigHelpers)

set(headers ${CMAKE_INSTALL_INCLUDEDIR}/slotshift)
set(package ${CMAKE_INSTALL_LIBDIR}/cmake/slotshift)

set(libraries client domain grpc proto tls_files units xml)
foreach(library IN LISTS libraries)
  set_target_properties(slotshift_${library} PROPERTIES EXPORT_NAME ${library})
  target_compile_features(slotshift_${library} INTERFACE cxx_std_20)
  install(TARGETS slotshift_${library} EXPORT slotshift-targets
          ARCHIVE COMPONENT development
          INCLUDES DESTINATION ${CMAKE_INSTALL_INCLUDEDIR} ${headers})
endforeach()

install(FILES client.h failover.h placement.h
        DESTINATION ${headers}/orchestrator-client COMPONENT development)
install(FILES ${PROJECT_SOURCE_DIR}/reservation/domain.h
        DESTINATION ${headers}/reservation COMPONENT development)
install(DIRECTORY ${PROJECT_SOURCE_DIR}/proto/slotshift/v1 ${PROJECT_BINARY_DIR}/proto/slotshift/v1
        DESTINATION ${headers} COMPONENT development
        FILES_MATCHING PATTERN *.proto PATTERN *.pb.h)

write_basic_package_version_file(slotshift-config-version.cmake COMPATIBILITY SameMajorVersion)
install(EXPORT slotshift-targets NAMESPACE slotshift:: DESTINATION ${package} COMPONENT development)
install(FILES slotshift-config.cmake ${CMAKE_CURRENT_BINARY_DIR}/slotshift-config-version.cmake
        DESTINATION ${package} COMPONENT development)
