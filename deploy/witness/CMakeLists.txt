# The witness is a kernel, so the flags that suit programs of the host do not apply to it.
if(CMAKE_SYSTEM_PROCESSOR MATCHES "^(x86_64|i.86)$")
  set(arch x86)
  set(arch_sources boot.c clock.c processor.c uart.c)
  set(arch_options -m32 -fcf-protection=none)
  set(link_options -m elf_i386)
  set(machine [[arch="x86_64" machine="pc"]])
elseif(CMAKE_SYSTEM_PROCESSOR MATCHES "^(aarch64|arm64)$")
  set(arch arm64)
  set(arch_sources boot.c clock.c counter.c device_tree.c gic.c memory.c processor.c uart.c)
  set(arch_options -mbranch-protection=none -fno-unwind-tables)
  set(link_options -z max-page-size=4096)
  set(machine [[arch="aarch64" machine="virt"]])
else()
  return()
endif()

list(TRANSFORM arch_sources PREPEND ${arch}/)
add_library(witness_objects OBJECT clock.c main.c measure.c order.c serial.c ${arch_sources})
set_target_properties(witness_objects PROPERTIES POSITION_INDEPENDENT_CODE OFF)
target_compile_options(witness_objects PRIVATE
  ${arch_options} -O2 -ffreestanding -fno-pie -mgeneral-regs-only -fno-stack-protector
  -fno-asynchronous-unwind-tables -fno-lto -fno-sanitize=all)

set(image ${PROJECT_BINARY_DIR}/witness.elf)
set(script ${CMAKE_CURRENT_SOURCE_DIR}/${arch}/witness.ld)
add_custom_command(OUTPUT ${image}
  COMMAND ${CMAKE_LINKER} ${link_options} -s -T ${script} -o ${image}
          $<TARGET_OBJECTS:witness_objects>
  DEPENDS witness_objects $<TARGET_OBJECTS:witness_objects> ${script}
  COMMAND_EXPAND_LISTS VERBATIM)
add_custom_target(witness ALL DEPENDS ${image})

# The definition must name its machine: on arm64 libvirt's default is a board that KVM cannot run.
set_property(DIRECTORY APPEND PROPERTY CMAKE_CONFIGURE_DEPENDS witness.xml)
file(READ witness.xml domain)
string(REGEX REPLACE "<type [^>]*>" "<type ${machine}>" domain "${domain}")
file(GENERATE OUTPUT ${PROJECT_BINARY_DIR}/witness.xml CONTENT "${domain}")

# libvirt's AppArmor helper refuses a kernel under /usr/share.
install(FILES ${image} DESTINATION /boot RENAME slotshift-witness.elf)
install(FILES ${PROJECT_BINARY_DIR}/witness.xml DESTINATION ${CMAKE_INSTALL_DATADIR}/slotshift)
