// No mistake: right ways to synchronise that a careless race detector would report.
#include "kernel/thread.h"
#include "userprog/process.h"
#include "userprog/syscall.h"

static struct lock flag_lock;
static struct condition flag_cleared;
static bool is_busy;
static struct semaphore mutex;
static volatile unsigned exec_count, exit_count;

void syscall_init(void) {
  lock_init(&flag_lock);
  cond_init(&flag_cleared);
  sema_init(&mutex, 1);
  lock_init(&keyboard_lock);
  intr_register_trap(SYSCALL_VECTOR, syscall_handler);
}

// Interrupts stand in for the lock.
tid_t allocate_tid(void) {
  static tid_t next_free_tid = 1;
  enum intr_level level = intr_disable();
  tid_t tid = next_free_tid++;
  intr_set_level(level);
  return tid;
}

// The count is guarded by a flag, as a block in a buffer cache is.
int sys_exec(const char *command_line) {
  check_string(command_line);
  lock_acquire(&flag_lock);
  while (is_busy)
    cond_wait(&flag_cleared, &flag_lock);
  is_busy = true;
  lock_release(&flag_lock);

  exec_count++;

  lock_acquire(&flag_lock);
  is_busy = false;
  cond_signal(&flag_cleared, &flag_lock);
  lock_release(&flag_lock);
  return process_execute(command_line);
}

// A semaphore stands in for the lock.
void sys_exit(int status) {
  sema_down(&mutex);
  exit_count++;
  sema_up(&mutex);
  process_exit(status);
}

// The state changes after the release, but before any other thread can run.
void process_set_state(struct process *process, enum process_state state) {
  lock_acquire(&process_lock);
  cond_signal(&process->state_changed, &process_lock);
  enum intr_level level = intr_disable();
  lock_release(&process_lock);
  process->state = state;
  intr_set_level(level);
}
