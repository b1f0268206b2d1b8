// The kernel's first instructions, reached with paging off from our loader or a Multiboot one.
// Maps the first 4 MB both at 0 and at PHYS_BASE, then calls kernel_main(EAX, EBX).
#include "boot/layout.h"

  .section .start, "ax"
  .globl start
  .type start, @function
start:
  jmp 1f

  .balign 4
  .long MULTIBOOT_HEADER_MAGIC, MULTIBOOT_WANT_MEMORY_SIZE
  .long -(MULTIBOOT_HEADER_MAGIC + MULTIBOOT_WANT_MEMORY_SIZE)

1:
  cld
  movl %eax, %esi

  xorl %eax, %eax
  movl $BOOT_PAGE_DIRECTORY, %edi
  movl $PAGE_SIZE / 4, %ecx
  rep stosl
  movl $BOOT_PAGE_TABLE | PAGE_PRESENT | PAGE_WRITABLE, %eax
  movl %eax, BOOT_PAGE_DIRECTORY
  movl %eax, BOOT_PAGE_DIRECTORY + (PHYS_BASE >> 22) * 4

  movl $PAGE_PRESENT | PAGE_WRITABLE, %eax
  movl $BOOT_PAGE_TABLE, %edi
2:
  stosl
  addl $PAGE_SIZE, %eax
  cmpl $BOOT_PAGE_TABLE + PAGE_SIZE, %edi
  jb 2b

  movl $BOOT_PAGE_DIRECTORY, %eax
  movl %eax, %cr3
  movl %cr0, %eax
  orl $CR0_PAGING | CR0_WRITE_PROTECT | CR0_NO_FPU, %eax
  movl %eax, %cr0

  movl $PHYS_BASE + BOOT_STACK_TOP, %esp
  xorl %ebp, %ebp // Ends every backtrace.
  pushl %ebx
  pushl %esi
  pushl %ebp
  movl $kernel_main, %eax
  jmp *%eax
  .size start, . - start
