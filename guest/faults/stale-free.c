// Frees its copy of a command line a second time, when the memory has become another block.
#include "kernel/console.h"
#include "kernel/malloc.h"
#include "userprog/process.h"
#include "userprog/syscall.h"

int sys_exec(const char *command_line) {
  char *copy = malloc(2 * sizeof(int));
  free(copy);
  int *counts = malloc(2 * sizeof(int));
  counts[0] = 1;
  free(copy);
  if (counts[0] != 1)
    printf("FAIL: the count has changed\n");
  return process_execute(command_line);
}
