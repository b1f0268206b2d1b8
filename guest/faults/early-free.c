// Frees a child's record as soon as it has exited, though the child has yet to drop its reference.
#include "kernel/malloc.h"
#include "userprog/process.h"

int process_wait(tid_t tid) {
  list_for_each(elem, &thread_current()->children) {
    struct process *child = list_entry(elem, struct process, elem);
    if (child->tid == tid) {
      process_await_state(child, PROCESS_EXITED);
      int status = child->exit_status;
      list_remove(elem);
      free(child);
      return status;
    }
  }
  return -1;
}
