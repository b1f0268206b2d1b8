// Initialises the keyboard's lock at each read, also while another process holds it.
#include "userprog/syscall.h"

int sys_read(int fd, char *buffer, unsigned length) {
  check_buffer(buffer, length, WILL_WRITE);
  lock_init(&keyboard_lock);
  return fd == STDIN_FILENO ? read_keyboard(buffer, length) : -1;
}
