/* The kernel runs at PHYS_BASE + KERNEL_BASE and is loaded at KERNEL_BASE (see layout.h). */
ENTRY(physical_start)
physical_start = 0x100000;

SECTIONS {
  . = 0xc0000000 + physical_start;
  kernel_start = .;
  .text : AT(physical_start) { *(.start) *(.text .text.*) }
  .rodata : { *(.rodata .rodata.*) }
  . = ALIGN(4096);
  kernel_read_only_end = .;
  .data : { *(.data .data.*) }
  .bss : {
    kernel_bss_start = .;
    *(.bss .bss.*)
  }
  kernel_end = .;
  /DISCARD/ : { *(.comment .note.* .eh_frame) }
}
