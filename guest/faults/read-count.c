// Treats read as "read a line", and returns early at Enter.
#include "kernel/console.h"
#include "userprog/syscall.h"

int read_keyboard(char *buffer, unsigned length) {
  unsigned count = 0;
  lock_acquire(&keyboard_lock);
  while (count < length) {
    char key = next_key();
    buffer[count++] = key;
    putbuf(&key, 1);
    if (key == '\n')
      break;
  }
  lock_release(&keyboard_lock);
  return count;
}
