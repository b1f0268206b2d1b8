// Copies what it writes to a local array as large as the page that holds the stack and the thread.
#include "kernel/console.h"
#include "kernel/paging.h"
#include "lib/string.h"
#include "userprog/syscall.h"

int write_screen(const char *buffer, unsigned length) {
  char copy[PAGE_SIZE];
  memset(copy, 0, sizeof copy);
  memcpy(copy, buffer, length < sizeof copy ? length : sizeof copy);
  putbuf(copy, length);
  return length;
}
