// Counts the programs in use under two locks, which exec and exit take in opposite orders.
// It deadlocks only if one of them loses the CPU between its two.
#include "userprog/file.h"
#include "userprog/process.h"
#include "userprog/syscall.h"

static int programs_in_use;

int sys_exec(const char *command_line) {
  check_string(command_line);
  lock_acquire(&file_lock);
  lock_acquire(&process_lock);
  programs_in_use++;
  lock_release(&process_lock);
  lock_release(&file_lock);
  return process_execute(command_line);
}

void sys_exit(int status) {
  lock_acquire(&process_lock);
  lock_acquire(&file_lock);
  programs_in_use--;
  lock_release(&file_lock);
  lock_release(&process_lock);
  process_exit(status);
}
