// Small blocks come in powers of two, cut from pages that the heap then keeps. A large block has
// pages of its own. Either way a header at the start of the page says which it is.
#include "kernel/malloc.h"
#include "kernel/paging.h"
#include "kernel/palloc.h"
#include "kernel/synch.h"

#define SMALLEST_BLOCK 16u
#define SIZE_CLASSES 7 // Up to 1024 bytes.

struct arena {
  size_t size_class; // SIZE_CLASSES for a large block.
  size_t page_count;
};

struct free_block {
  struct free_block *next;
};

static struct lock heap_lock;
static struct free_block *free_blocks[SIZE_CLASSES];

void malloc_init(void) {
  lock_init(&heap_lock);
}

static struct arena *new_arena(size_t size_class, size_t page_count) {
  struct arena *arena = palloc_get_multiple(0, page_count);
  if (arena != NULL)
    *arena = (struct arena){size_class, page_count};
  return arena;
}

static void add_free_block(size_t size_class, struct free_block *block) {
  block->next = free_blocks[size_class];
  free_blocks[size_class] = block;
}

static void refill(size_t size_class) {
  struct arena *arena = new_arena(size_class, 1);
  if (arena == NULL)
    return;
  size_t size = SMALLEST_BLOCK << size_class;
  for (size_t offset = sizeof *arena; offset + size <= PAGE_SIZE; offset += size)
    add_free_block(size_class, (void *)((char *)arena + offset));
}

void *malloc(size_t size) {
  if (size > MAX_RAM_PAGES * PAGE_SIZE)
    return NULL;
  size_t size_class = 0;
  while (size_class < SIZE_CLASSES && SMALLEST_BLOCK << size_class < size)
    size_class++;
  if (size_class == SIZE_CLASSES) {
    struct arena *arena = new_arena(size_class, pages_for(sizeof *arena + size));
    return arena == NULL ? NULL : arena + 1;
  }

  lock_acquire(&heap_lock);
  if (free_blocks[size_class] == NULL)
    refill(size_class);
  struct free_block *block = free_blocks[size_class];
  if (block != NULL)
    free_blocks[size_class] = block->next;
  lock_release(&heap_lock);
  return block;
}

void free(void *block) {
  if (block == NULL)
    return;
  struct arena *arena = page_start(block);
  if (arena->size_class == SIZE_CLASSES) {
    palloc_free_multiple(arena, arena->page_count);
    return;
  }
  lock_acquire(&heap_lock);
  add_free_block(arena->size_class, block);
  lock_release(&heap_lock);
}
