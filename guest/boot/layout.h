// Addresses and selectors that the loader, the assembly code and the C code agree on.
#pragma once

#define PAGE_SIZE 4096
#define PHYS_BASE 0xc0000000 // All RAM is mapped from here up. User space lies below.

// Physical addresses.
#define LOADER_BASE 0x7c00
#define BOOT_PAGE_DIRECTORY 0x10000
#define BOOT_PAGE_TABLE 0x11000
#define BOOT_STACK_TOP 0x30000 // The page below it becomes the first thread.
#define KERNEL_BASE 0x100000

// Where the launcher writes the kernel's arguments into the boot sector.
#ifdef PARTITIONED
#define LOADER_ARGUMENT_COUNT 0x13a
#else
#define LOADER_ARGUMENT_COUNT 0x17a
#endif
#define LOADER_ARGUMENTS (LOADER_ARGUMENT_COUNT + 4)
#define LOADER_ARGUMENTS_SIZE 128

// A partitioned disk's table, in the boot sector, and the types that the launcher gives.
#define PARTITION_TABLE 0x1be
#define PARTITION_COUNT 4
#define PARTITION_KERNEL 0x20
#define PARTITION_SCRATCH 0x22

#define SELECTOR_KERNEL_CODE 0x08
#define SELECTOR_KERNEL_DATA 0x10
#define SELECTOR_USER_CODE 0x1b
#define SELECTOR_USER_DATA 0x23
#define SELECTOR_TSS 0x28

// Flat 4 GB segments, already marked accessed so that the CPU never writes to them.
#define DESCRIPTOR_KERNEL_CODE 0x00cf9b000000ffff
#define DESCRIPTOR_KERNEL_DATA 0x00cf93000000ffff
#define DESCRIPTOR_USER_CODE 0x00cffb000000ffff
#define DESCRIPTOR_USER_DATA 0x00cff3000000ffff

#define CR0_PROTECTED 0x00000001
#define CR0_NO_FPU 0x00000004
#define CR0_WRITE_PROTECT 0x00010000
#define CR0_PAGING 0x80000000

#define PAGE_PRESENT 0x01
#define PAGE_WRITABLE 0x02
#define PAGE_USER 0x04
#define PAGE_ACCESSED 0x20
#define PAGE_DIRTY 0x40

#define MULTIBOOT_HEADER_MAGIC 0x1badb002
#define MULTIBOOT_WANT_MEMORY_SIZE 0x2
#define MULTIBOOT_BOOT_MAGIC 0x2badb002
