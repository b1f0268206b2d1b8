// What a workload runs on: 16 MB mapped at PHYS_BASE with 4 kB pages, and a 100 Hz timer.
#pragma once
#include "kernel/interrupt.h"
#include "kernel/paging.h"
#include "lib/string.h"

#define TABLE_ENTRIES 1024

// Each workload defines this. Its result must not depend on when interrupts arrive.
uint32_t run_workload(unsigned rounds);

// The handler of `vector`. A device's line is unmasked, and acknowledged after each interrupt.
void set_handler(unsigned vector, intr_handler_func *handler);
_Noreturn void fail(const char *reason);

extern uint32_t *kernel_pagedir;
// A zeroed page that is never freed.
void *new_page(void);
// The page table entry for `address`. Creates the table if there is none.
uint32_t *page_entry(uint32_t *pagedir, uintptr_t address);

// The same sequence on every run.
uint32_t next_random(void);

// One step of FNV-1a, on words, with a shift that lets high bits reach low ones.
INSTRUCTION uint32_t mix(uint32_t checksum, uint32_t value) {
  checksum = (checksum ^ value) * 16777619;
  return checksum ^ checksum >> 15;
}
