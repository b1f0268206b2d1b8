#include "kernel/paging.h"
#include "kernel/debug.h"
#include "kernel/palloc.h"
#include "lib/string.h"

#define TABLE_ENTRIES 1024
#define BYTES_PER_TABLE (TABLE_ENTRIES * PAGE_SIZE)

extern char kernel_start[], kernel_read_only_end[];

static uint32_t *kernel_pagedir; // Constant after boot.

static void *page_of(uint32_t entry) {
  return kernel_address(entry & -PAGE_SIZE);
}

// The page table entry for `address`. NULL if it has no table and none may or can be created.
static uint32_t *find_entry(uint32_t *pagedir, uintptr_t address, bool create) {
  uint32_t *slot = &pagedir[address / BYTES_PER_TABLE];
  if (!(*slot & PAGE_PRESENT)) {
    void *table = create ? palloc_get_page(PAL_ZERO) : NULL;
    if (table == NULL)
      return NULL;
    *slot = physical_address(table) | PAGE_PRESENT | PAGE_WRITABLE | PAGE_USER;
  }
  return (uint32_t *)page_of(*slot) + address / PAGE_SIZE % TABLE_ENTRIES;
}

void paging_init(size_t ram_pages) {
  kernel_pagedir = palloc_get_page(PAL_ASSERT | PAL_ZERO);
  for (uintptr_t physical = 0; physical < ram_pages * PAGE_SIZE; physical += PAGE_SIZE) {
    char *page = kernel_address(physical);
    bool read_only = page >= kernel_start && page < kernel_read_only_end;
    uint32_t *entry = find_entry(kernel_pagedir, (uintptr_t)page, true);
    ASSERT(entry != NULL);
    *entry = physical | PAGE_PRESENT | (read_only ? 0 : PAGE_WRITABLE);
  }
  pagedir_activate(NULL);
}

uint32_t *pagedir_create(void) {
  uint32_t *pagedir = palloc_get_page(0);
  if (pagedir != NULL)
    memcpy(pagedir, kernel_pagedir, PAGE_SIZE);
  return pagedir;
}

static void destroy_table(uint32_t *table) {
  for (size_t i = 0; i < TABLE_ENTRIES; i++)
    if (table[i] & PAGE_PRESENT)
      palloc_free_page(page_of(table[i]));
  palloc_free_page(table);
}

void pagedir_destroy(uint32_t *pagedir) {
  if (pagedir == NULL)
    return;
  for (size_t i = 0; i < PHYS_BASE / BYTES_PER_TABLE; i++)
    if (pagedir[i] & PAGE_PRESENT)
      destroy_table(page_of(pagedir[i]));
  palloc_free_page(pagedir);
}

void pagedir_activate(uint32_t *pagedir) {
  write_cr3(physical_address(pagedir != NULL ? pagedir : kernel_pagedir));
}

void *pagedir_add_page(uint32_t *pagedir, uintptr_t user, bool writable) {
  ASSERT(user < PHYS_BASE);
  uint32_t *entry = find_entry(pagedir, user, true);
  if (entry == NULL)
    return NULL;
  if (!(*entry & PAGE_PRESENT)) {
    void *page = palloc_get_page(PAL_ZERO);
    if (page == NULL)
      return NULL;
    *entry = physical_address(page) | PAGE_PRESENT | PAGE_USER;
  }
  if (writable)
    *entry |= PAGE_WRITABLE;
  return page_of(*entry);
}

bool pagedir_allows(uint32_t *pagedir, uintptr_t user, bool writing) {
  uint32_t needed = PAGE_PRESENT | PAGE_USER | (writing ? PAGE_WRITABLE : 0);
  const uint32_t *entry = find_entry(pagedir, user, false);
  return entry != NULL && (*entry & needed) == needed;
}
