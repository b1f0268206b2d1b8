#include "kernel/debug.h"
#include "devices/power.h"
#include "kernel/console.h"
#include "kernel/interrupt.h"
#include "kernel/paging.h"

struct stack_frame {
  const struct stack_frame *caller;
  void *return_address;
};

void debug_panic(const char *file, int line, const char *function, const char *format, ...) {
  intr_disable();

  printf("Kernel PANIC at %s:%d in %s(): ", file, line, function);
  va_list arguments;
  va_start(arguments, format);
  vprintf(format, arguments);
  va_end(arguments);

  printf("\nCall stack:");
  const struct stack_frame *frame = __builtin_frame_address(0);
  const void *stack_page = page_start(frame);
  for (; page_start(frame) == stack_page && frame->return_address != NULL; frame = frame->caller)
    printf(" %p", frame->return_address);
  printf(".\n");
  power_off();
}
