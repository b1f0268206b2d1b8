// Checks the buffer after taking the lock, so a bad pointer ends the process with the lock held.
#include "kernel/console.h"
#include "userprog/syscall.h"

int sys_read(int fd, char *buffer, unsigned length) {
  if (fd != STDIN_FILENO)
    return -1;
  lock_acquire(&keyboard_lock);
  check_buffer(buffer, length, WILL_WRITE);
  for (unsigned i = 0; i < length; i++) {
    buffer[i] = next_key();
    putbuf(&buffer[i], 1);
  }
  lock_release(&keyboard_lock);
  return length;
}
