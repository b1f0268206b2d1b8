#include "devices/timer.h"
#include "devices/pit.h"
#include "kernel/debug.h"
#include "kernel/interrupt.h"
#include "kernel/thread.h"

#define MIN_FREQUENCY 19 // Any lower, and the period does not fit in 16 bits.
#define MAX_FREQUENCY 65535

struct sleeper {
  struct list_elem elem;
  struct thread *thread;
  int64_t wake_at;
};

// Shared with the handler, so touched only with interrupts off.
static int64_t ticks;
static struct list sleepers;

static void timer_interrupt(struct intr_frame *frame UNUSED) {
  ticks++;
  list_for_each(elem, &sleepers) {
    struct sleeper *sleeper = list_entry(elem, struct sleeper, elem);
    if (sleeper->wake_at <= ticks) {
      list_remove(elem);
      thread_unblock(sleeper->thread);
    }
  }
  thread_tick();
}

void timer_init(unsigned frequency) {
  if (frequency < MIN_FREQUENCY || frequency > MAX_FREQUENCY)
    PANIC("-F= takes %d to %d Hz", MIN_FREQUENCY, MAX_FREQUENCY);
  list_init(&sleepers);
  pit_start(frequency);
  intr_register_irq(PIT_IRQ, timer_interrupt);
}

int64_t timer_ticks(void) {
  enum intr_level level = intr_disable();
  int64_t now = ticks;
  intr_set_level(level);
  return now;
}

void timer_sleep(int64_t tick_count) {
  enum intr_level level = intr_disable();
  struct sleeper sleeper = {.thread = thread_current(), .wake_at = ticks + tick_count};
  list_push_back(&sleepers, &sleeper.elem);
  thread_block();
  intr_set_level(level);
}
