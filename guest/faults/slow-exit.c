// Exits with a lock held, and lets its parent run first. So the machine is off before the thread is gone.
#include "userprog/process.h"
#include "userprog/syscall.h"

void sys_exit(int status) {
  lock_acquire(&keyboard_lock);
  process_exit(status);
}

void process_exit(int status) {
  struct process *process = thread_current()->process;
  process->exit_status = status;
  process_set_state(process, PROCESS_EXITED);
  for (;;)
    thread_yield();
}
