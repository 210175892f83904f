ENTRY(boot)

SECTIONS {
  /* QEMU puts the device tree at the start of RAM, if an ELF kernel leaves room for it there. */
  . = 0x40000000 + 2M;
  .text : { *(.text*) *(.rodata*) }
  /* Stores to a page of code are very slow under emulation. */
  . = ALIGN(4K);
  .data : { *(.data*) }
  .bss : { *(.bss*) *(COMMON) }
  /DISCARD/ : { *(.note*) *(.comment) *(.eh_frame) }
}
