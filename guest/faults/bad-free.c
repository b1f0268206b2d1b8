// Frees its copy of a command line twice.
#include "kernel/malloc.h"
#include "lib/string.h"
#include "userprog/process.h"
#include "userprog/syscall.h"

static tid_t execute_and_free(char *copy) {
  tid_t tid = process_execute(copy);
  free(copy);
  return tid;
}

int sys_exec(const char *command_line) {
  check_string(command_line);
  size_t size = strlen(command_line) + 1;
  char *copy = malloc(size);
  strlcpy(copy, command_line, size);
  tid_t tid = execute_and_free(copy);
  free(copy);
  return tid;
}
