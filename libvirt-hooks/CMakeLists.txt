slotshift_library(slotshift_hook_call SOURCES call.cc mention.cc LINK slotshift_version)

add_executable(slotshift-hook-client client_main.cc steps.cc)
target_link_libraries(slotshift-hook-client
  PRIVATE slotshift_hook_call slotshift_client slotshift_domain)

add_executable(slotshift-hook main.cc)
target_link_libraries(slotshift-hook PRIVATE slotshift_hook_call)
# Loading the C++ library would take longer than all that this program does.
target_link_options(slotshift-hook PRIVATE -static-libstdc++ -static-libgcc -Wl,--gc-sections)
target_compile_definitions(slotshift-hook
  PRIVATE SLOTSHIFT_HOOK_CLIENT="${CMAKE_INSTALL_FULL_LIBEXECDIR}/slotshift/slotshift-hook-client")
add_dependencies(slotshift-hook slotshift-hook-client)
