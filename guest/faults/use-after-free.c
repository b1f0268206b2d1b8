// Reads a child's exit status after it has dropped the last reference to the child's record.
#include "kernel/malloc.h"
#include "userprog/process.h"

int process_wait(tid_t tid) {
  list_for_each(elem, &thread_current()->children) {
    struct process *child = list_entry(elem, struct process, elem);
    if (child->tid == tid) {
      process_await_state(child, PROCESS_EXITED);
      list_remove(elem);
      lock_acquire(&process_lock);
      bool was_last = --child->references == 0;
      lock_release(&process_lock);
      if (was_last)
        free(child);
      return child->exit_status;
    }
  }
  return -1;
}
