// Demand paging: 4 MB of virtual memory on 1 MB of frames, with clock eviction to swap in RAM.
// Only dirty pages are written back, so a wrong dirty bit changes the checksum.
#include "runtime/runtime.h"

#define PAGE_FAULT 14
#define REGION 0x10000000
#define REGION_PAGES 1024
#define FRAME_COUNT 256
#define HOT_PAGES 128
#define WORDS_PER_PAGE (PAGE_SIZE / 4)

struct frame {
  uint32_t *memory;
  uint32_t *entry; // NULL while it is free.
  unsigned page;
};

static struct frame frames[FRAME_COUNT];
static uint32_t *swap[REGION_PAGES]; // NULL until a page is first written back.
static unsigned clock_hand;

static void flush_tlb(void) {
  write_cr3(physical_address(kernel_pagedir));
}

static void copy_page(uint32_t *to, const uint32_t *from) {
  for (unsigned i = 0; i < WORDS_PER_PAGE; i++)
    to[i] = from[i];
}

static struct frame *choose_victim(void) {
  for (;;) {
    struct frame *frame = &frames[clock_hand];
    clock_hand = (clock_hand + 1) % FRAME_COUNT;
    if (frame->entry == NULL || !(*frame->entry & PAGE_ACCESSED))
      return frame;
    *frame->entry &= ~PAGE_ACCESSED;
  }
}

static void evict(struct frame *frame) {
  if (*frame->entry & PAGE_DIRTY) {
    if (swap[frame->page] == NULL)
      swap[frame->page] = new_page();
    copy_page(swap[frame->page], frame->memory);
  }
  *frame->entry = 0;
  flush_tlb();
}

static void handle_page_fault(struct intr_frame *) {
  unsigned page = (read_cr2() - REGION) / PAGE_SIZE;
  if (page >= REGION_PAGES)
    fail("a page fault outside the region");
  struct frame *frame = choose_victim();
  if (frame->entry != NULL)
    evict(frame);

  if (swap[page] != NULL)
    copy_page(frame->memory, swap[page]);
  else
    memset(frame->memory, 0, PAGE_SIZE);
  frame->page = page;
  frame->entry = page_entry(kernel_pagedir, REGION + page * PAGE_SIZE);
  *frame->entry = physical_address(frame->memory) | PAGE_PRESENT | PAGE_WRITABLE;
}

// Reads 64 words of one page, usually a hot one, and half the time changes them.
static uint32_t visit_page(uint32_t checksum) {
  unsigned page = next_random() % (next_random() % 8 == 0 ? REGION_PAGES : HOT_PAGES);
  bool writing = next_random() % 2;
  volatile uint32_t *words = (uint32_t *)(REGION + page * PAGE_SIZE);
  for (unsigned i = next_random() % 16; i < WORDS_PER_PAGE; i += 16) {
    checksum = mix(checksum, words[i] + i);
    if (writing)
      words[i] = checksum;
  }
  return checksum;
}

uint32_t run_workload(unsigned rounds) {
  for (unsigned i = 0; i < FRAME_COUNT; i++)
    frames[i].memory = new_page();
  set_handler(PAGE_FAULT, handle_page_fault);

  uint32_t checksum = 0;
  for (unsigned visit = 0; visit < rounds * REGION_PAGES; visit++)
    checksum = visit_page(checksum);
  return checksum;
}
