// Takes a child's exit status from a new record, which nothing has filled in.
#include "kernel/malloc.h"
#include "userprog/process.h"

struct outcome {
  tid_t parent, tid;
  int status;
};

static int status_of(const struct outcome *outcome) {
  return outcome->status;
}

int process_wait(tid_t tid) {
  list_for_each(elem, &thread_current()->children) {
    struct process *child = list_entry(elem, struct process, elem);
    if (child->tid == tid) {
      process_await_state(child, PROCESS_EXITED);
      struct outcome *outcome = malloc(sizeof *outcome);
      outcome->tid = tid;
      int status = status_of(outcome);
      free(outcome);
      return status;
    }
  }
  return -1;
}
