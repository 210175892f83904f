# The witness is a 32-bit kernel, so the flags that suit programs of the host do not apply to it.
if(NOT CMAKE_SYSTEM_PROCESSOR MATCHES "^(x86_64|i.86)$")
  return()
endif()

add_library(witness_objects OBJECT clock.c main.c measure.c order.c processor.c serial.c)
set_target_properties(witness_objects PROPERTIES POSITION_INDEPENDENT_CODE OFF)
target_compile_options(witness_objects PRIVATE
  -m32 -O2 -ffreestanding -fno-pie -mgeneral-regs-only -fno-stack-protector -fcf-protection=none
  -fno-asynchronous-unwind-tables -fno-lto -fno-sanitize=all)

set(image ${PROJECT_BINARY_DIR}/witness.elf)
set(script ${CMAKE_CURRENT_SOURCE_DIR}/witness.ld)
add_custom_command(OUTPUT ${image}
  COMMAND ${CMAKE_LINKER} -m elf_i386 -s -T ${script} -o ${image} $<TARGET_OBJECTS:witness_objects>
  DEPENDS witness_objects $<TARGET_OBJECTS:witness_objects> ${script}
  COMMAND_EXPAND_LISTS VERBATIM)
add_custom_target(witness ALL DEPENDS ${image})

# libvirt's AppArmor helper refuses a kernel under /usr/share.
install(FILES ${image} DESTINATION /boot RENAME slotshift-witness.elf)
install(FILES witness.xml DESTINATION ${CMAKE_INSTALL_DATADIR}/slotshift)
