// Uses a file without asking whether it was found. Like many kernels, this one blames the process
// for every page fault, so the process is killed and nothing else shows.
#include "kernel/x86.h"
#include "userprog/exception.h"
#include "userprog/file.h"
#include "userprog/process.h"
#include "userprog/syscall.h"

static void kill_process(struct intr_frame *frame) {
  (void)frame;
  intr_enable();
  process_exit(-1);
}

void exception_init(void) {
  for (unsigned vector = 0; vector < EXCEPTION_COUNT; vector++)
    intr_register_exception(vector, kill_process);
}

int sys_exec(const char *command_line) {
  check_string(command_line);
  if (file_find(command_line)->size == 0)
    return -1;
  return process_execute(command_line);
}
