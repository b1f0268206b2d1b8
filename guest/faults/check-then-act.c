// Looks at the state before taking the lock. If the child exits in between, its signal finds no
// waiter, and the parent then sleeps for ever.
#include "userprog/process.h"

void process_await_state(struct process *process, enum process_state state) {
  while (process->state < state) {
    lock_acquire(&process_lock);
    cond_wait(&process->state_changed, &process_lock);
    lock_release(&process_lock);
  }
}
