// Uses one lock for both devices, so a waiting reader holds up every writer.
#include "kernel/console.h"
#include "userprog/syscall.h"

int write_screen(const char *buffer, unsigned length) {
  lock_acquire(&keyboard_lock);
  putbuf(buffer, length);
  lock_release(&keyboard_lock);
  return length;
}
