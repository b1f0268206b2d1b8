// Returns 0 for success, not the number of bytes.
#include "kernel/console.h"
#include "userprog/syscall.h"

int write_screen(const char *buffer, unsigned length) {
  putbuf(buffer, length);
  return 0;
}
