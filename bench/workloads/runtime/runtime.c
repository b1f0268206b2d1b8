#include "runtime.h"
#include "devices/pic.h"
#include "devices/pit.h"
#include "devices/power.h"
#include "devices/uart.h"
#include "kernel/gdt.h"
#include "lib/format.h"
#include "lib/syscall-numbers.h"

#define USABLE_RAM (15 * 1024 * 1024) // Firmware may keep the top of the last megabyte.
#define TIMER_HZ 100
#define VECTOR_COUNT (SYSCALL_VECTOR + 1)

extern char kernel_bss_start[], kernel_end[];
extern const uintptr_t intr_stubs[VECTOR_COUNT];
extern const unsigned workload_rounds;
void intr_handler(struct intr_frame *frame);
_Noreturn void kernel_main(void);

uint32_t *kernel_pagedir;
static uintptr_t next_free_page;
static uint64_t idt[VECTOR_COUNT];
static intr_handler_func *handlers[VECTOR_COUNT];
static uint64_t ticks;

static void send(char character, void *) {
  uart_send_polled(character);
}

static PRINTF_LIKE(1) void print(const char *format, ...) {
  va_list arguments;
  va_start(arguments, format);
  format_to(send, NULL, format, arguments);
  va_end(arguments);
}

void fail(const char *reason) {
  print("failed: %s\n", reason);
  cut_power();
}

uint32_t next_random(void) {
  static uint32_t state = 1; // xorshift32
  state ^= state << 13;
  state ^= state >> 17;
  state ^= state << 5;
  return state;
}

void *new_page(void) {
  if (next_free_page == USABLE_RAM)
    fail("out of memory");
  void *page = kernel_address(next_free_page);
  next_free_page += PAGE_SIZE;
  return memset(page, 0, PAGE_SIZE);
}

uint32_t *page_entry(uint32_t *pagedir, uintptr_t address) {
  uint32_t *slot = &pagedir[address / PAGE_SIZE / TABLE_ENTRIES];
  if (!(*slot & PAGE_PRESENT))
    *slot = physical_address(new_page()) | PAGE_PRESENT | PAGE_WRITABLE | PAGE_USER;
  return (uint32_t *)kernel_address(*slot & -PAGE_SIZE) + address / PAGE_SIZE % TABLE_ENTRIES;
}

static void map_all_ram(void) {
  next_free_page = pages_for(physical_address(kernel_end)) * PAGE_SIZE;
  kernel_pagedir = new_page();
  for (uintptr_t page = 0; page < USABLE_RAM; page += PAGE_SIZE)
    *page_entry(kernel_pagedir, PHYS_BASE + page) = page | PAGE_PRESENT | PAGE_WRITABLE;
  write_cr3(physical_address(kernel_pagedir));
}

static bool is_device(unsigned vector) {
  return vector >= PIC_FIRST_VECTOR && vector < PIC_FIRST_VECTOR + PIC_LINE_COUNT;
}

void set_handler(unsigned vector, intr_handler_func *handler) {
  handlers[vector] = handler;
  if (is_device(vector))
    pic_unmask(vector - PIC_FIRST_VECTOR);
}

void intr_handler(struct intr_frame *frame) {
  if (handlers[frame->vec_no] != NULL)
    handlers[frame->vec_no](frame);
  else if (!is_device(frame->vec_no))
    fail("unexpected exception");
  if (is_device(frame->vec_no))
    pic_end_of_interrupt(frame->vec_no - PIC_FIRST_VECTOR);
}

static void count_tick(struct intr_frame *) {
  ticks++;
}

static void start_interrupts(void) {
  for (unsigned vector = 0; vector < SYSCALL_VECTOR; vector++)
    idt[vector] = make_gate(intr_stubs[vector], INTERRUPT_GATE, 0);
  idt[SYSCALL_VECTOR] = make_gate(intr_stubs[SYSCALL_VECTOR], TRAP_GATE, 3);
  struct table_register table = {sizeof idt - 1, idt};
  asm volatile("lidt %0" : : "m"(table) : "memory");

  pic_init();
  pit_start(TIMER_HZ);
  set_handler(PIC_FIRST_VECTOR + PIT_IRQ, count_tick);
  asm volatile("sti" : : : "memory");
}

void kernel_main(void) {
  memset(kernel_bss_start, 0, kernel_end - kernel_bss_start);
  outb(UART_LINE_CONTROL, UART_LINE_8N1);
  gdt_init();
  map_all_ram();
  start_interrupts();
  print("checksum %x\ndone\n", run_workload(workload_rounds));
  cut_power();
}
