add_subdirectory(witness)

set(uapi ${PROJECT_SOURCE_DIR}/kmod/uapi/slotshift.h)
set_property(DIRECTORY APPEND PROPERTY CMAKE_CONFIGURE_DEPENDS ${uapi})
file(STRINGS ${uapi} abi_line REGEX "^#define SLOTSHIFT_ABI ")
string(REGEX MATCH "[0-9]+" SLOTSHIFT_ABI "${abi_line}")
configure_file(check-module.in check-module @ONLY)
install(PROGRAMS ${CMAKE_CURRENT_BINARY_DIR}/check-module leave-host
        DESTINATION ${CMAKE_INSTALL_LIBEXECDIR}/slotshift)

# libvirtd's AppArmor profile may run programs in /usr/sbin, but not in /usr/libexec.
install(TARGETS slotshiftd slotshift-hook DESTINATION ${CMAKE_INSTALL_SBINDIR})
install(TARGETS slotshift-hook-client DESTINATION ${CMAKE_INSTALL_LIBEXECDIR}/slotshift)
install(TARGETS slotctl)
