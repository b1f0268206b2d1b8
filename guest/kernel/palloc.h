// The page allocator. It never sleeps.
#pragma once
#include <stddef.h>

#define MAX_RAM_PAGES 16384 // 64 MB.

enum palloc_flags {
  PAL_ASSERT = 1, // Panic instead of returning NULL.
  PAL_ZERO = 2,
};

// Hands out the RAM between the kernel and page number `ram_pages`.
void palloc_init(size_t ram_pages);
void *palloc_get_page(enum palloc_flags flags);
void *palloc_get_multiple(enum palloc_flags flags, size_t count);
void palloc_free_page(void *page);
void palloc_free_multiple(void *pages, size_t count);
