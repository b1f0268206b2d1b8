// Ends the keys with a NUL, one byte past the buffer.
#include "kernel/console.h"
#include "userprog/syscall.h"

int read_keyboard(char *buffer, unsigned length) {
  lock_acquire(&keyboard_lock);
  for (unsigned i = 0; i < length; i++) {
    buffer[i] = next_key();
    putbuf(&buffer[i], 1);
  }
  buffer[length] = '\0';
  lock_release(&keyboard_lock);
  return length;
}
