// Gives a process a zeroed page wherever it faults, even at NULL, as stack growth that checks nothing would.
#include "kernel/interrupt.h"
#include "kernel/paging.h"
#include "userprog/exception.h"
#include "userprog/process.h"

#define PAGE_FAULT 14

static void grow(struct intr_frame *frame) {
  uintptr_t address = read_cr2();
  intr_enable();
  if (frame->vec_no != PAGE_FAULT || address >= PHYS_BASE ||
      pagedir_add_page(thread_current()->pagedir, address, true) == NULL)
    process_exit(-1);
}

void exception_init(void) {
  for (unsigned vector = 0; vector < EXCEPTION_COUNT; vector++)
    intr_register_exception(vector, grow);
}
