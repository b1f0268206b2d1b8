// Takes a write of no bytes for an error, and ends the process.
#include "userprog/process.h"
#include "userprog/syscall.h"

int sys_write(int fd, const char *buffer, unsigned length) {
  if (length == 0)
    process_exit(-1);
  check_buffer(buffer, length, WILL_READ);
  return fd == STDOUT_FILENO ? write_screen(buffer, length) : -1;
}
