add_subdirectory(witness)

# libvirtd's AppArmor profile may run programs in /usr/sbin, but not in /usr/libexec.
install(TARGETS slotshiftd slotshift-hook DESTINATION ${CMAKE_INSTALL_SBINDIR})
install(TARGETS slotshift-hook-client DESTINATION ${CMAKE_INSTALL_LIBEXECDIR}/slotshift)
install(TARGETS slotctl)
