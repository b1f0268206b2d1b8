// The boot sector. Reads the kernel, a flat image of KERNEL_SECTORS sectors that follows this one,
// to KERNEL_BASE and jumps to it in protected mode, with EAX = 0 and EBX = kB of RAM above 1 MB.
// With PARTITIONED it is Stanford's loader.bin instead: it has the BIOS read the kernel's
// partition, which holds an ELF file of one segment, and copies that segment to KERNEL_BASE.
#include "boot/layout.h"
#include "devices/ata.h"

#define BIOS_SYSTEM 0x15
#define BIOS_EXTENDED_MEMORY 0x88
#define BIOS_DISK 0x13
#define BIOS_READ_SECTORS 0x42
#define BIOS_BOOT_FAILED 0x18
#define KBC_DATA 0x60
#define KBC_COMMAND 0x64
#define KBC_BUSY 0x02
#define KBC_WRITE_OUTPUT 0xd1
#define KBC_A20_ON 0xdf

#define ELF_BUFFER 0x40000
// Offsets in a partition's entry, in an ELF header and in a program header.
#define PARTITION_TYPE 4
#define PARTITION_START 8
#define PARTITION_SECTORS 12
#define PARTITION_ENTRY_SIZE 16
#define ELF_PROGRAM_HEADERS 28
#define SEGMENT_OFFSET 4
#define SEGMENT_FILE_SIZE 16

.macro outb_to port
  movw $\port, %dx
  outb %al, %dx
.endm

  .code16
  .globl loader
loader:
  cli
  cld
  xorw %ax, %ax
  movw %ax, %ds
  movw %ax, %ss
  movw $LOADER_BASE, %sp

#ifdef PARTITIONED
  movw $LOADER_BASE + PARTITION_TABLE, %di
  movw $PARTITION_COUNT, %cx
1:
  cmpb $PARTITION_KERNEL, PARTITION_TYPE(%di)
  je 2f
  addw $PARTITION_ENTRY_SIZE, %di
  loop 1b
boot_failed:
  int $BIOS_BOOT_FAILED
2:
  movl PARTITION_START(%di), %eax
  movl %eax, request_sector
  movw PARTITION_SECTORS(%di), %cx
  movw $request, %si
3:
  movb $BIOS_READ_SECTORS, %ah
  int $BIOS_DISK // The BIOS left the boot drive in DL.
  jc boot_failed
  addw $SECTOR_SIZE / 16, request_segment
  incl request_sector
  loop 3b
#endif

  movb $BIOS_EXTENDED_MEMORY, %ah
  int $BIOS_SYSTEM
  cli
  movzwl %ax, %ebx

  call await_controller
  movb $KBC_WRITE_OUTPUT, %al
  outb %al, $KBC_COMMAND
  call await_controller
  movb $KBC_A20_ON, %al
  outb %al, $KBC_DATA

  lgdtl gdt_register
  movl %cr0, %eax
  orl $CR0_PROTECTED, %eax
  movl %eax, %cr0
  ljmpl $SELECTOR_KERNEL_CODE, $protected_mode

await_controller:
  inb $KBC_COMMAND, %al
  testb $KBC_BUSY, %al
  jnz await_controller
  ret

  .code32
protected_mode:
  movl $SELECTOR_KERNEL_DATA, %eax
  movl %eax, %ds
  movl %eax, %es
  movl %eax, %ss
  movl $LOADER_BASE, %esp

#ifdef PARTITIONED
  movl ELF_BUFFER + ELF_PROGRAM_HEADERS, %eax
  movl ELF_BUFFER + SEGMENT_OFFSET(%eax), %esi
  movl ELF_BUFFER + SEGMENT_FILE_SIZE(%eax), %ecx
  addl $ELF_BUFFER, %esi
  movl $KERNEL_BASE, %edi
  rep movsb
#else
  movb $ATA_CONTROL_NO_INTERRUPT, %al
  outb_to ATA_PRIMARY_CONTROL
  movl $KERNEL_BASE, %edi
  movl $1, %esi // The sector to read.
next_sector:
  call await_disk
  movb $ATA_MASTER_LBA, %al
  outb_to ATA_PRIMARY + ATA_DEVICE
  movb $1, %al
  outb_to ATA_PRIMARY + ATA_SECTOR_COUNT
  movl %esi, %eax
  outb_to ATA_PRIMARY + ATA_LBA_LOW
  shrl $8, %eax
  outb_to ATA_PRIMARY + ATA_LBA_MIDDLE
  shrl $8, %eax
  outb_to ATA_PRIMARY + ATA_LBA_HIGH
  movb $ATA_READ_SECTORS, %al
  outb_to ATA_PRIMARY + ATA_COMMAND
1:
  call await_disk
  testb $ATA_STATUS_DATA_REQUEST, %al
  jz 1b
  movw $ATA_PRIMARY + ATA_DATA, %dx
  movl $SECTOR_SIZE / 2, %ecx
  rep insw
  incl %esi
  cmpl $KERNEL_SECTORS, %esi
  jbe next_sector
#endif

  xorl %eax, %eax
  ljmp $SELECTOR_KERNEL_CODE, $KERNEL_BASE

#ifdef PARTITIONED
request:
  .word 16, 1, 0 // Its own size, the number of sectors, and the buffer's offset.
request_segment:
  .word ELF_BUFFER / 16
request_sector:
  .quad 0
#else
// Returns the disk's status in AL once it is not busy.
await_disk:
  movw $ATA_PRIMARY + ATA_STATUS, %dx
  inb %dx, %al
  testb $ATA_STATUS_BUSY, %al
  jnz await_disk
  ret
#endif

  .balign 8
gdt:
  .quad 0, DESCRIPTOR_KERNEL_CODE, DESCRIPTOR_KERNEL_DATA
gdt_register:
  .word gdt_register - gdt - 1
  .long gdt

  .org LOADER_ARGUMENT_COUNT
#ifndef PARTITIONED // The launcher adds the rest of that sector.
  .long 0
  .fill LOADER_ARGUMENTS_SIZE
  .word 0xaa55 // Marks the disk as bootable.
#endif
