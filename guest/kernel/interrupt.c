#include "kernel/interrupt.h"
#include "devices/pic.h"
#include "kernel/debug.h"
#include "kernel/thread.h"
#include "kernel/x86.h"
#include "lib/syscall-numbers.h"

#define VECTOR_COUNT (SYSCALL_VECTOR + 1)

extern const uintptr_t intr_stubs[VECTOR_COUNT];
void intr_handler(struct intr_frame *frame);

// Both are filled in at boot and constant afterwards.
static uint64_t idt[VECTOR_COUNT];
static intr_handler_func *handlers[VECTOR_COUNT];

// Both are touched only with interrupts off.
static bool in_external_intr;
static bool yield_on_return;

void intr_init(void) {
  pic_init();
  for (unsigned vector = 0; vector < VECTOR_COUNT; vector++)
    idt[vector] = make_gate(intr_stubs[vector], INTERRUPT_GATE, 0);
  struct table_register table = {sizeof idt - 1, idt};
  asm volatile("lidt %0" : : "m"(table) : "memory");
}

void intr_register_exception(unsigned vector, intr_handler_func *handler) {
  handlers[vector] = handler;
}

void intr_register_irq(unsigned line, intr_handler_func *handler) {
  handlers[PIC_FIRST_VECTOR + line] = handler;
  pic_unmask(line);
}

void intr_register_trap(unsigned vector, intr_handler_func *handler) {
  handlers[vector] = handler;
  idt[vector] = make_gate(intr_stubs[vector], TRAP_GATE, 3);
}

enum intr_level intr_get_level(void) {
  uint32_t flags;
  asm volatile("pushfl; popl %0" : "=r"(flags));
  return flags & EFLAGS_INTERRUPTS ? INTR_ON : INTR_OFF;
}

enum intr_level intr_set_level(enum intr_level level) {
  return level == INTR_ON ? intr_enable() : intr_disable();
}

enum intr_level intr_enable(void) {
  ASSERT(!intr_context());
  enum intr_level before = intr_get_level();
  asm volatile("sti" : : : "memory");
  return before;
}

enum intr_level intr_disable(void) {
  enum intr_level before = intr_get_level();
  asm volatile("cli" : : : "memory");
  return before;
}

bool intr_context(void) {
  return intr_get_level() == INTR_OFF && in_external_intr;
}

void intr_yield_on_return(void) {
  yield_on_return = true;
}

static void handle_device(struct intr_frame *frame) {
  in_external_intr = true;
  // A line without a handler is masked, so its interrupt can only be a spurious one.
  if (handlers[frame->vec_no] != NULL)
    handlers[frame->vec_no](frame);
  pic_end_of_interrupt(frame->vec_no - PIC_FIRST_VECTOR);
  in_external_intr = false;

  if (yield_on_return) {
    yield_on_return = false;
    thread_yield();
  }
}

// Called by interrupt-entry.S for every vector.
void intr_handler(struct intr_frame *frame) {
  if (frame->vec_no >= PIC_FIRST_VECTOR && frame->vec_no < PIC_FIRST_VECTOR + PIC_LINE_COUNT)
    handle_device(frame);
  else
    handlers[frame->vec_no](frame);
}
