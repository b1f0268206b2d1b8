// Refuses the keyboard's descriptor, and takes every other one for the screen.
#include "userprog/syscall.h"

int sys_write(int fd, const char *buffer, unsigned length) {
  check_buffer(buffer, length, WILL_READ);
  return fd == STDIN_FILENO ? -1 : write_screen(buffer, length);
}
