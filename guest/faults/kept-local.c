// Keeps the address of a local variable, and reads it when its function has returned and the stack has been used again.
#include "kernel/console.h"
#include "userprog/process.h"
#include "userprog/syscall.h"

static const int *volatile latest;

static void remember(const int *tid) {
  latest = tid;
}

static int start(const char *command_line) {
  int tid = process_execute(command_line);
  remember(&tid);
  return tid;
}

int sys_exec(const char *command_line) {
  int tid = start(command_line);
  printf("Started process %d.\n", tid);
  if (*latest != tid)
    printf("FAIL: the latest child is another\n");
  return tid;
}
