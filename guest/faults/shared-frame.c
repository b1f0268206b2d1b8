// Gives a process's stack the frame that holds the start of its program, as an eviction that unmaps nothing would.
#include "kernel/paging.h"
#include "lib/string.h"
#include "userprog/process.h"
#include "userprog/syscall.h"

#define PROGRAM_PAGE 0x08048000
#define STACK_PAGE (PHYS_BASE - PAGE_SIZE)

static uint32_t *entry_of(uintptr_t user) {
  uint32_t *table = kernel_address(thread_current()->pagedir[user >> 22] & -PAGE_SIZE);
  return &table[user / PAGE_SIZE % 1024];
}

static void take_frame(uint32_t *entry, uint32_t victim) {
  memcpy(kernel_address(victim & -PAGE_SIZE), kernel_address(*entry & -PAGE_SIZE), PAGE_SIZE);
  *entry = (victim & -PAGE_SIZE) | *entry % PAGE_SIZE;
}

int sys_exec(const char *command_line) {
  (void)command_line;
  take_frame(entry_of(STACK_PAGE), *entry_of(PROGRAM_PAGE));
  pagedir_activate(thread_current()->pagedir);
  return -1;
}
