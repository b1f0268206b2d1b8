// Has no system calls yet: any call ends the process.
#include "kernel/console.h"
#include "kernel/debug.h"
#include "userprog/process.h"
#include "userprog/syscall.h"

void syscall_handler(struct intr_frame *frame UNUSED) {
  printf("no such call\n");
  process_exit(-1);
}
