// Never frees the page that it copies a command line to.
#include "kernel/paging.h"
#include "kernel/palloc.h"
#include "lib/string.h"
#include "userprog/process.h"
#include "userprog/syscall.h"

int sys_exec(const char *command_line) {
  check_string(command_line);
  char *copy = palloc_get_page(PAL_ASSERT);
  strlcpy(copy, command_line, PAGE_SIZE);
  return process_execute(copy);
}
