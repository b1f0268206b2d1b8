#include "kernel/gdt.h"
#include "kernel/x86.h"

#define PRESENT_AVAILABLE_TSS 0x8900

struct tss {
  uint32_t link;
  void *esp0;
  uint32_t ss0;
  uint32_t unused[22];
  uint16_t trap, io_map_offset;
};

// The I/O map starts past the end, which denies user code every port.
static struct tss tss = {.ss0 = SELECTOR_KERNEL_DATA, .io_map_offset = sizeof tss};

static uint64_t gdt[SELECTOR_TSS / 8 + 1] = {
    [SELECTOR_KERNEL_CODE / 8] = DESCRIPTOR_KERNEL_CODE,
    [SELECTOR_KERNEL_DATA / 8] = DESCRIPTOR_KERNEL_DATA,
    [SELECTOR_USER_CODE / 8] = DESCRIPTOR_USER_CODE,
    [SELECTOR_USER_DATA / 8] = DESCRIPTOR_USER_DATA,
};

void gdt_init(void) {
  uintptr_t base = (uintptr_t)&tss;
  uint32_t low = base << 16 | (sizeof tss - 1);
  uint32_t high = (base & 0xff000000) | PRESENT_AVAILABLE_TSS | (base >> 16 & 0xff);
  gdt[SELECTOR_TSS / 8] = (uint64_t)high << 32 | low;

  struct table_register table = {sizeof gdt - 1, gdt};
  asm volatile("lgdt %0; ljmp %1, $1f; 1:" : : "m"(table), "i"(SELECTOR_KERNEL_CODE) : "memory");
  asm volatile("movl %0, %%ds; movl %0, %%es; movl %0, %%fs; movl %0, %%gs; movl %0, %%ss"
               :
               : "r"(SELECTOR_KERNEL_DATA));
  asm volatile("ltr %w0" : : "r"(SELECTOR_TSS));
}

void tss_set_kernel_stack(void *top) {
  tss.esp0 = top;
}
