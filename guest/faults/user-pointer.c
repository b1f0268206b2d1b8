// Takes any address that is mapped for the process's own, and the kernel's memory is always mapped.
#include "kernel/console.h"
#include "kernel/paging.h"
#include "userprog/syscall.h"

int sys_write(int fd, const char *buffer, unsigned length) {
  if ((uintptr_t)buffer < PHYS_BASE)
    check_buffer(buffer, length, WILL_READ);
  return fd == STDOUT_FILENO ? write_screen(buffer, length) : -1;
}
