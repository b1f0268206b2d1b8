// Takes a list of zeros for an empty one.
#include "userprog/process.h"
#include "userprog/syscall.h"

static struct list open_files;

void sys_exit(int status) {
  while (!list_empty(&open_files))
    list_pop_front(&open_files);
  process_exit(status);
}
