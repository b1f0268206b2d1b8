// Records every change as "running", so a parent never sees its child exit.
#include "userprog/process.h"

void process_set_state(struct process *process, enum process_state) {
  lock_acquire(&process_lock);
  process->state = PROCESS_RUNNING;
  cond_signal(&process->state_changed, &process_lock);
  lock_release(&process_lock);
}
