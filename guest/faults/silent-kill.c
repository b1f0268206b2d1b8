// Takes a write's buffer for a string, and ends a process whose buffer has no NUL after it. The parent is
// woken first, so the kernel powers off before the process has said a word.
#include "userprog/process.h"
#include "userprog/syscall.h"

int sys_write(int fd, const char *buffer, unsigned length) {
  check_buffer(buffer, length, WILL_READ);
  check_string(buffer);
  return fd == STDOUT_FILENO ? write_screen(buffer, length) : -1;
}

void process_exit(int status) {
  struct process *process = thread_current()->process;
  process->exit_status = status;
  process_set_state(process, PROCESS_EXITED);
  thread_yield();
  thread_exit();
}
