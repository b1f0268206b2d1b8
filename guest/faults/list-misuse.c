// Puts a child on a list of those that are waited for, by the element that its parent's list uses.
#include "kernel/malloc.h"
#include "userprog/process.h"

static struct list awaited;

void process_init(void) {
  lock_init(&process_lock);
  list_init(&awaited);
}

int process_wait(tid_t tid) {
  list_for_each(elem, &thread_current()->children) {
    struct process *child = list_entry(elem, struct process, elem);
    if (child->tid == tid) {
      lock_acquire(&process_lock);
      list_push_back(&awaited, &child->elem);
      lock_release(&process_lock);
      process_await_state(child, PROCESS_EXITED);
      return child->exit_status;
    }
  }
  return -1;
}
