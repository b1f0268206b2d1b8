// Lets backspace erase the key before it, which is getline's job.
#include "kernel/console.h"
#include "userprog/syscall.h"

int read_keyboard(char *buffer, unsigned length) {
  unsigned stored = 0;
  lock_acquire(&keyboard_lock);
  for (unsigned i = 0; i < length; i++) {
    char key = next_key();
    if (key == '\b' && stored > 0)
      stored--;
    else
      buffer[stored++] = key;
    putbuf(&key, 1);
  }
  lock_release(&keyboard_lock);
  return length;
}
