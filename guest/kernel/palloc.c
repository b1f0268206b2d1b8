#include "kernel/palloc.h"
#include "kernel/debug.h"
#include "kernel/interrupt.h"
#include "kernel/paging.h"
#include "lib/string.h"

extern char kernel_end[];

static size_t first_page, end_page;
// Guarded by turning interrupts off, because the scheduler frees pages and cannot take a lock.
static bool page_in_use[MAX_RAM_PAGES];

void palloc_init(size_t ram_pages) {
  first_page = pages_for(physical_address(kernel_end));
  end_page = ram_pages;
}

// Takes the lowest run of `count` free pages.
static void *claim_pages(size_t count) {
  size_t run = 0;
  for (size_t page = first_page; page < end_page; page++) {
    run = page_in_use[page] ? 0 : run + 1;
    if (run == count) {
      size_t first = page + 1 - count;
      memset(&page_in_use[first], true, count);
      return kernel_address(first * PAGE_SIZE);
    }
  }
  return NULL;
}

void *palloc_get_multiple(enum palloc_flags flags, size_t count) {
  ASSERT(count > 0);
  enum intr_level level = intr_disable();
  void *pages = claim_pages(count);
  intr_set_level(level);

  if (pages == NULL && (flags & PAL_ASSERT))
    PANIC("out of memory");
  if (pages != NULL && (flags & PAL_ZERO))
    memset(pages, 0, count * PAGE_SIZE);
  return pages;
}

void *palloc_get_page(enum palloc_flags flags) {
  return palloc_get_multiple(flags, 1);
}

void palloc_free_multiple(void *pages, size_t count) {
  size_t first = physical_address(pages) / PAGE_SIZE;
  enum intr_level level = intr_disable();
  for (size_t page = first; page < first + count; page++) {
    ASSERT(page_in_use[page]);
    page_in_use[page] = false;
  }
  intr_set_level(level);
}

void palloc_free_page(void *page) {
  palloc_free_multiple(page, 1);
}
