// Has priorities and donates none. Each exec tests that, as a kernel's own test of its scheduler would.
#include "kernel/console.h"
#include "userprog/process.h"
#include "userprog/syscall.h"

#define DEFAULT_PRIORITY 31
#define HIGH_PRIORITY 40

void thread_set_priority(int priority);
int thread_get_priority(void);

static struct thread *raised;
static int raised_to;

void thread_set_priority(int priority) {
  raised = thread_current();
  raised_to = priority;
}

int thread_get_priority(void) {
  return thread_current() == raised ? raised_to : DEFAULT_PRIORITY;
}

static void compete(void *lock) {
  thread_set_priority(HIGH_PRIORITY);
  lock_acquire(lock);
  lock_release(lock);
}

int sys_exec(const char *command_line) {
  static struct lock contested;
  (void)command_line;
  lock_init(&contested);
  lock_acquire(&contested);
  thread_create("high", compete, &contested);
  thread_yield();
  if (thread_get_priority() != HIGH_PRIORITY)
    printf("FAIL: the holder has no donation\n");
  lock_release(&contested);
  thread_yield();
  return -1;
}
