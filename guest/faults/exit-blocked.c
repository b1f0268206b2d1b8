// A parent waits for its child while it holds a lock that the child needs in order to exit.
#include "userprog/file.h"
#include "userprog/process.h"
#include "userprog/syscall.h"

void process_await_state(struct process *process, enum process_state state) {
  if (state == PROCESS_EXITED)
    lock_acquire(&file_lock);
  lock_acquire(&process_lock);
  while (process->state < state)
    cond_wait(&process->state_changed, &process_lock);
  lock_release(&process_lock);
  if (state == PROCESS_EXITED)
    lock_release(&file_lock);
}

void sys_exit(int status) {
  thread_yield();
  lock_acquire(&file_lock);
  lock_release(&file_lock);
  process_exit(status);
}
