// Gives up the keyboard's lock after every 100 keys.
#include "kernel/console.h"
#include "userprog/syscall.h"

#define PIECE 100

int read_keyboard(char *buffer, unsigned length) {
  for (unsigned done = 0; done < length; done += PIECE) {
    lock_acquire(&keyboard_lock);
    for (unsigned i = done; i < length && i < done + PIECE; i++) {
      buffer[i] = next_key();
      putbuf(&buffer[i], 1);
    }
    lock_release(&keyboard_lock);
  }
  return length;
}
