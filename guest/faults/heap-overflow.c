// Leaves no room for the NUL in its copy of a command line.
#include "kernel/malloc.h"
#include "lib/string.h"
#include "userprog/process.h"
#include "userprog/syscall.h"

int sys_exec(const char *command_line) {
  check_string(command_line);
  size_t length = strlen(command_line);
  char *copy = malloc(length);
  strlcpy(copy, command_line, length + 1);
  tid_t tid = process_execute(copy);
  free(copy);
  return tid;
}
