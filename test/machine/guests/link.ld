ENTRY(start)
SECTIONS {
  . = DEFINED(base) ? base : 0x100000;
  .text : { *(.text*) }
  .rodata : { *(.rodata*) }
  scenes : { first_scene = .; *(scenes) after_scenes = .; }
  .data : { *(.data*) }
  loaded_end = .;
  .bss : { *(.bss*) }
  zeros_end = .;
  /DISCARD/ : { *(.note.gnu.property) *(.comment) }
}
