// Hands a new thread the address of a local variable, and returns without waiting for it to be read.
#include "kernel/console.h"
#include "lib/string.h"
#include "userprog/process.h"
#include "userprog/syscall.h"

static void warn_if_empty(void *argument) {
  const size_t *length = argument;
  if (*length == 0)
    printf("An empty command line.\n");
}

static void start_checker(const char *command_line) {
  size_t length = strlen(command_line);
  thread_create("checker", warn_if_empty, &length);
}

int sys_exec(const char *command_line) {
  check_string(command_line);
  start_checker(command_line);
  return process_execute(command_line);
}
