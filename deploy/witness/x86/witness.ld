ENTRY(boot)

SECTIONS {
  . = 1M;
  .text : { KEEP(*(.multiboot)) *(.text*) *(.rodata*) }
  /* Stores to a page of code are very slow, on real processors and under emulation. */
  . = ALIGN(4K);
  .data : { *(.data*) }
  .bss : { *(.bss*) *(COMMON) }
  /DISCARD/ : { *(.note*) *(.comment) *(.eh_frame) }
}
