// Guards the screen with a lock that nobody has initialised.
#include "kernel/console.h"
#include "userprog/syscall.h"

static struct lock screen_lock;

int write_screen(const char *buffer, unsigned length) {
  lock_acquire(&screen_lock);
  putbuf(buffer, length);
  lock_release(&screen_lock);
  return length;
}
