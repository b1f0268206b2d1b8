// The kernel runs on the loader's stack, and with the loader's GDT.
#ifdef FLAT
#define FLAGS 0x10003
#else
#define FLAGS 3
#endif
	.text
header:	.long 0x1badb002, FLAGS, -0x1badb002 - FLAGS
	.long header, header, loaded_end, zeros_end, start
	.globl start
start:	mov %esp, %ecx
	xor %ebp, %ebp
	mov $0x10, %dx
	mov %dx, %ds
	mov %dx, %ss
	ljmp $8, $1f
1:	push %ecx
	push %ebx
	push %eax
	call kernel_main
