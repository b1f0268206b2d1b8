// Waits for the child, and forgets to hand its status to the process.
#include "userprog/process.h"
#include "userprog/syscall.h"

void syscall_handler(struct intr_frame *frame) {
  const uint32_t *words = (const uint32_t *)frame->esp;
  check_buffer(words, 2 * sizeof *words, WILL_READ);
  if (words[0] == SYS_EXIT)
    sys_exit(words[1]);
  else if (words[0] == SYS_EXEC)
    frame->eax = sys_exec((const char *)words[1]);
  else if (words[0] == SYS_WAIT)
    process_wait(words[1]);
  else if (words[0] == SYS_READ)
    frame->eax = sys_read(words[1], (char *)words[2], words[3]);
  else if (words[0] == SYS_WRITE)
    frame->eax = sys_write(words[1], (const char *)words[2], words[3]);
}
