// No mistake: the usual alarm clock, a wait that polls, and a stack that is shared and then used again. It keeps no
// frame pointers.
#pragma GCC optimize("omit-frame-pointer")
#include "devices/pit.h"
#include "devices/timer.h"
#include "kernel/debug.h"
#include "kernel/interrupt.h"
#include "userprog/process.h"
#include "userprog/syscall.h"

#define SLEEPERS 3
#define ROUNDS 3

struct alarm {
  int wake_at; // Written by its owner while it is off the list, and read by others through the list.
  struct list_elem elem;
  struct semaphore rung;
};

static struct alarm alarms[SLEEPERS];
static struct list pending;
static int ticks;
static struct semaphore done;

static struct list_elem *first_of(struct list *list) {
  return list->head.next;
}

static struct alarm *next_alarm(void) {
  struct list_elem *first = first_of(&pending);
  return first == &pending.tail ? NULL : list_entry(first, struct alarm, elem);
}

// The shipped suppressions say that this function orders nothing. That must not spread to what it calls.
int64_t timer_ticks(void) {
  enum intr_level level = intr_disable();
  int now = next_alarm() == NULL ? ticks : ticks + 1;
  intr_set_level(level);
  return now;
}

static void ring(struct intr_frame *frame UNUSED) {
  ticks++;
  for (struct alarm *alarm; (alarm = next_alarm()) != NULL && alarm->wake_at <= ticks;) {
    sema_up(&alarm->rung);
    list_pop_front(&pending);
  }
  thread_tick();
}

void timer_init(unsigned frequency) {
  list_init(&pending);
  sema_init(&done, 0);
  pit_start(frequency);
  intr_register_irq(PIT_IRQ, ring);
}

static void sleeper(void *argument) {
  struct alarm *alarm = argument;
  sema_init(&alarm->rung, 0);
  for (int round = 0; round < ROUNDS; round++) {
    alarm->wake_at = timer_ticks() + 2 * (alarm - alarms + 1);
    enum intr_level level = intr_disable();
    struct list_elem *elem = first_of(&pending);
    while (elem != &pending.tail && list_entry(elem, struct alarm, elem)->wake_at <= alarm->wake_at)
      elem = elem->next;
    list_insert(elem, &alarm->elem);
    intr_set_level(level);
    sema_down(&alarm->rung);
  }
  sema_up(&done);
}

static void look(void *argument) {
  (void)*(volatile int *)argument;
}

// The other thread is done with the variable when this one gets the CPU back, as the tests of priorities know.
static void lend_local(void) {
  int lent = 0;
  thread_create("looker", look, &lent);
  thread_yield();
}

static void fill(volatile int *words, int count) {
  while (count-- > 0)
    words[count] = 0;
}

static void reuse_stack(void) {
  int words[16];
  fill(words, 16);
}

// Written with no lock before the exit, and taken with none once the exit has been seen under a lock.
static volatile int last_status;

void process_await_state(struct process *process, enum process_state state) {
  for (bool is_there = false; !is_there; thread_yield()) {
    lock_acquire(&process_lock);
    is_there = process->state >= state;
    lock_release(&process_lock);
  }
  if (state == PROCESS_EXITED && last_status == 0)
    last_status = -1;
}

void sys_exit(int status) {
  last_status = status;
  lend_local();
  reuse_stack();
  for (int index = 0; index < SLEEPERS; index++)
    thread_create("sleeper", sleeper, &alarms[index]);
  for (int index = 0; index < SLEEPERS; index++)
    sema_down(&done);
  process_exit(status);
}
