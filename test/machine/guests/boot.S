// Loads the rest by cylinder, head and sector, and plays the scene whose name the test has put in this sector.
	.code16
	.text
	.globl start
start:	xor %ax, %ax
	mov %ax, %ds
	mov %ax, %es
	mov %ax, %ss
	mov $0x7c00, %esp
	mov $0x0220, %ax
	mov $0x7e00, %bx
	mov $2, %cx
	mov $0, %dh
	int $0x13
	pushl $name
	calll boot_main
	.org 0x180
name:	.org 0x1fe
	.word 0xaa55
