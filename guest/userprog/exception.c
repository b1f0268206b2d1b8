#include "userprog/exception.h"
#include "kernel/debug.h"
#include "kernel/interrupt.h"
#include "kernel/x86.h"
#include "userprog/process.h"

#define PAGE_FAULT 14

static void handle_exception(struct intr_frame *frame) {
  if ((uint16_t)frame->cs == SELECTOR_USER_CODE) {
    intr_enable();
    process_exit(-1);
  }
  if (frame->vec_no == PAGE_FAULT)
    PANIC("page fault on %p at %p", (void *)read_cr2(), (void *)frame->eip);
  PANIC("exception %u at %p", frame->vec_no, (void *)frame->eip);
}

void exception_init(void) {
  for (unsigned vector = 0; vector < EXCEPTION_COUNT; vector++)
    intr_register_exception(vector, handle_exception);
}
