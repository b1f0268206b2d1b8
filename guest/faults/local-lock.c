// Each read makes a lock of its own, which keeps nobody out.
#include "kernel/console.h"
#include "userprog/syscall.h"

int read_keyboard(char *buffer, unsigned length) {
  struct lock lock;
  lock_init(&lock);
  lock_acquire(&lock);
  for (unsigned i = 0; i < length; i++) {
    buffer[i] = next_key();
    putbuf(&buffer[i], 1);
  }
  lock_release(&lock);
  return length;
}
