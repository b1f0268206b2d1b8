// A struct file for each program that the Makefile lists in BUILT_IN.
  .section .rodata
  .balign 4
  .globl built_in_programs
built_in_programs:
  .irp program, BUILT_IN
  .long 1f, 2f, 3f - 2f
  .pushsection .rodata.programs, "a"
1:
  .asciz "\program"
  .balign 4
2:
  .incbin "\program"
3:
  .popsection
  .endr
  .long 0, 0, 0
