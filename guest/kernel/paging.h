// Address spaces. Each maps all RAM at PHYS_BASE and has its own user pages below that.
#pragma once
#include "kernel/x86.h"
#include <stdbool.h>

INSTRUCTION void *page_start(const void *address) {
  return (void *)((uintptr_t)address & -PAGE_SIZE);
}

INSTRUCTION size_t pages_for(size_t bytes) {
  return (bytes + PAGE_SIZE - 1) / PAGE_SIZE;
}

INSTRUCTION void *kernel_address(uintptr_t physical) {
  return (void *)(physical + PHYS_BASE);
}

INSTRUCTION uintptr_t physical_address(const void *kernel) {
  return (uintptr_t)kernel - PHYS_BASE;
}

// Replaces the boot mapping with one of all RAM, in which the kernel's code is read-only.
void paging_init(size_t ram_pages);

// An address space with no user pages, or NULL if memory is short.
uint32_t *pagedir_create(void);
// Frees the user pages too. It must not be the active one.
void pagedir_destroy(uint32_t *pagedir);
// NULL stands for the kernel's own.
void pagedir_activate(uint32_t *pagedir);
// Maps a zeroed page at `user` unless there is one. Returns its kernel address, or NULL.
void *pagedir_add_page(uint32_t *pagedir, uintptr_t user, bool writable);
// Whether user code may read, or with `writing` write, the byte at `user`.
bool pagedir_allows(uint32_t *pagedir, uintptr_t user, bool writing);
