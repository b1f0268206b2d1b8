// Copies a command line into a local array that is too small for it, and so overwrites its return address.
#include "userprog/process.h"
#include "userprog/syscall.h"

#define LONGEST_COMMAND 48

static void copy_padded(char *to, const char *from) {
  for (int i = 0; i < LONGEST_COMMAND; i++)
    to[i] = *from ? *from++ : '\0';
}

static int start(const char *command_line) {
  char command[24];
  copy_padded(command, command_line);
  return process_execute(command);
}

int sys_exec(const char *command_line) {
  check_string(command_line);
  return start(command_line);
}
