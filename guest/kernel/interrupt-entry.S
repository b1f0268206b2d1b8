// The way into and out of every interrupt. Builds a struct intr_frame for intr_handler.
#include "boot/layout.h"

#define LAST_VECTOR 0x30
#define VECTORS_WITH_ERROR_CODE (1 << 8 | 1 << 10 | 1 << 11 | 1 << 12 | 1 << 13 | 1 << 14 | 1 << 17)
#define FRAME_POINTER_OFFSET 56

  .section .rodata
  .balign 4
  .globl intr_stubs
intr_stubs:

// A stub puts EBP right below the saved EIP, as a function's prologue does, so that a backtrace
// continues through the interrupt. Below that go the error code, or 0, and the vector.
  .text
  .type intr_stub, @function
intr_stub:
  .set vector, 0
  .rept LAST_VECTOR + 1
1:
  .if vector < 32 && (VECTORS_WITH_ERROR_CODE >> (vector & 31)) & 1
  pushl (%esp)
  movl %ebp, 4(%esp)
  .else
  pushl %ebp
  pushl $0
  .endif
  pushl $vector
  jmp intr_entry
  .pushsection .rodata
  .long 1b
  .popsection
  .set vector, vector + 1
  .endr
  .size intr_stub, . - intr_stub

  .type intr_entry, @function
intr_entry:
  pushl %ds
  pushl %es
  pushl %fs
  pushl %gs
  pushal
  leal FRAME_POINTER_OFFSET(%esp), %ebp
  movl $SELECTOR_KERNEL_DATA, %eax
  movl %eax, %ds
  movl %eax, %es
  cld
  pushl %esp
  call intr_handler
  popl %eax
  .size intr_entry, . - intr_entry

  .type intr_exit, @function
intr_exit:
  popal
  popl %gs
  popl %fs
  popl %es
  popl %ds
  addl $12, %esp // vec_no, error_code and frame_pointer.
  iret
  .size intr_exit, . - intr_exit

  .globl intr_resume
  .type intr_resume, @function
intr_resume:
  movl 4(%esp), %esp
  jmp intr_exit
  .size intr_resume, . - intr_resume
