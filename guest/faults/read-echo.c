// Never shows the keys.
#include "userprog/syscall.h"

int read_keyboard(char *buffer, unsigned length) {
  lock_acquire(&keyboard_lock);
  for (unsigned i = 0; i < length; i++)
    buffer[i] = next_key();
  lock_release(&keyboard_lock);
  return length;
}
