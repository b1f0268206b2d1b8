// Evicts a process's stack in exec without saving it, and gives it a page of zeros when it asks for it again.
#include "kernel/paging.h"
#include "lib/string.h"
#include "userprog/exception.h"
#include "userprog/process.h"
#include "userprog/syscall.h"

#define STACK_PAGE (PHYS_BASE - PAGE_SIZE)
#define PRESENT 1

static uint32_t *stack_entry(void) {
  uint32_t *table = kernel_address(thread_current()->pagedir[STACK_PAGE >> 22] & -PAGE_SIZE);
  return &table[STACK_PAGE / PAGE_SIZE % 1024];
}

static void page_in(struct intr_frame *frame) {
  (void)frame;
  intr_enable();
  if (*stack_entry() & PRESENT)
    process_exit(-1);
  memset(kernel_address(*stack_entry() & -PAGE_SIZE), 0, PAGE_SIZE);
  *stack_entry() |= PRESENT;
}

void exception_init(void) {
  for (unsigned vector = 0; vector < EXCEPTION_COUNT; vector++)
    intr_register_exception(vector, page_in);
}

int sys_exec(const char *command_line) {
  (void)command_line;
  *stack_entry() &= ~PRESENT;
  pagedir_activate(thread_current()->pagedir);
  return -1;
}
