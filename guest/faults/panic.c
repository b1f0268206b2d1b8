// Releases the keyboard's lock at exit to be safe, and fails the assertion that it is held.
#include "userprog/process.h"
#include "userprog/syscall.h"

void sys_exit(int status) {
  lock_release(&keyboard_lock);
  process_exit(status);
}
