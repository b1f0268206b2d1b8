// Never frees its copy of a command line, which it gets through a wrapper.
#include "kernel/malloc.h"
#include "lib/string.h"
#include "userprog/process.h"
#include "userprog/syscall.h"

static void *malloc_check(size_t size) {
  void *block = malloc(size);
  if (block == NULL)
    process_exit(-1);
  return block;
}

int sys_exec(const char *command_line) {
  check_string(command_line);
  size_t size = strlen(command_line) + 1;
  char *copy = malloc_check(size);
  strlcpy(copy, command_line, size);
  return process_execute(copy);
}
