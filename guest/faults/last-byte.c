// Checks the byte after the buffer too, and so refuses a buffer that ends where user memory does.
#include "kernel/paging.h"
#include "userprog/process.h"
#include "userprog/syscall.h"

int sys_write(int fd, const char *buffer, unsigned length) {
  if ((uintptr_t)buffer + length >= PHYS_BASE)
    process_exit(-1);
  check_buffer(buffer, length, WILL_READ);
  return fd == STDOUT_FILENO ? write_screen(buffer, length) : -1;
}
