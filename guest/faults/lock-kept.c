// Returns early from a write of nothing, with its lock still held.
#include "kernel/console.h"
#include "userprog/syscall.h"

static struct lock screen_lock;

void syscall_init(void) {
  lock_init(&screen_lock);
  lock_init(&keyboard_lock);
  intr_register_trap(SYSCALL_VECTOR, syscall_handler);
}

int write_screen(const char *buffer, unsigned length) {
  if (!lock_held_by_current_thread(&screen_lock))
    lock_acquire(&screen_lock);
  if (length == 0)
    return 0;
  putbuf(buffer, length);
  lock_release(&screen_lock);
  return length;
}
