// Changes of a mapping, with and without the flush that they need. Each prints what the access then sees.
#include "kernel.h"

enum { PRESENT = 1, WRITABLE = 2, LARGE = 0x80, PAGE = 0x200000, OTHER = 0x201000, FAR = 0x400000 };
static volatile uint32_t directory[1024] __attribute__((aligned(4096))), table[1024] __attribute__((aligned(4096)));
#define ENTRY table[PAGE >> 12]

static void *fault_handler;

HANDLER on_page_fault(void *frame, unsigned error) {
  print("page fault\n");
  power_off();
}

HANDLER unmend(void *frame, unsigned error) {}

static void reload(void) {
  asm volatile("mov %0, %%cr3" : : "r"(directory) : "memory");
}

static void invalidate(uint32_t address) {
  asm volatile("invlpg (%0)" : : "r"(address) : "memory");
}

static void start_paging(void) {
  AT(int, PAGE) = 0xa, AT(int, OTHER) = 0xb, AT(int, FAR + PAGE) = 0xc;
  for (int page = 0; page < 1024; page++)
    table[page] = page << 12 | WRITABLE | PRESENT;
  directory[0] = (uint32_t)table | WRITABLE | PRESENT;
  directory[1] = FAR | LARGE | WRITABLE | PRESENT;
  set_gate(14, fault_handler ?: on_page_fault);
  load_gates();
  reload();
  asm volatile("mov $0x10, %%eax; mov %%eax, %%cr4; mov $0x80010011, %%eax; mov %%eax, %%cr0" : : : "eax", "memory");
}

static void look(uint32_t address) {
  uint32_t value = AT(int, address); // looks
  SHOW("sees", value);
}

static void remap(void) {
  ENTRY = OTHER | WRITABLE | PRESENT; // remaps
}

#define TLB_SCENE(name, ...)                                                                                           \
  SCENE(tlb_##name) {                                                                                                  \
    start_paging();                                                                                                    \
    __VA_ARGS__;                                                                                                       \
  }

TLB_SCENE(remapped, look(PAGE), remap(), look(PAGE))
TLB_SCENE(unmapped, look(PAGE), ENTRY = 0, look(PAGE))
TLB_SCENE(protected, AT(int, PAGE) = 1, ENTRY &= ~WRITABLE, AT(int, PAGE) = 2, look(PAGE))
TLB_SCENE(other_page_flushed, look(PAGE), remap(), invalidate(OTHER), look(PAGE))
TLB_SCENE(used_again_after_flush, look(PAGE), reload(), look(PAGE), remap(), look(PAGE))
TLB_SCENE(large_page_moved, look(FAR + PAGE), directory[1] = LARGE | PRESENT, look(FAR + PAGE))

TLB_SCENE(page_flushed, look(PAGE), remap(), invalidate(PAGE + 5), look(PAGE))
TLB_SCENE(all_flushed, look(PAGE), remap(), reload(), look(PAGE))
TLB_SCENE(never_used, remap(), look(PAGE))
TLB_SCENE(not_used_since_flush, look(PAGE), reload(), remap(), look(PAGE))
TLB_SCENE(changed_back, look(PAGE), remap(), ENTRY = PAGE | WRITABLE | PRESENT, look(PAGE))
TLB_SCENE(given_a_right, ENTRY &= ~WRITABLE, look(PAGE), ENTRY |= WRITABLE, AT(int, PAGE) = 2, look(PAGE))
TLB_SCENE(large_page_flushed, look(FAR + PAGE), directory[1] = LARGE | PRESENT, invalidate(FAR), look(FAR + PAGE))

SCENE(repeated_page_fault) {
  fault_handler = unmend;
  start_paging();
  ENTRY = 0;
  look(PAGE);
}
