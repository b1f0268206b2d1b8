// Uses a null result in exec, and takes the fault for that of a function like get_user, which has a label in EAX.
#include "userprog/exception.h"
#include "userprog/file.h"
#include "userprog/process.h"
#include "userprog/syscall.h"

static void recover(struct intr_frame *frame) {
  frame->eip = frame->eax;
  frame->eax = -1;
}

void exception_init(void) {
  for (unsigned vector = 0; vector < EXCEPTION_COUNT; vector++)
    intr_register_exception(vector, recover);
}

int sys_exec(const char *command_line) {
  return file_find(command_line)->size == 0 ? -1 : process_execute(command_line);
}
