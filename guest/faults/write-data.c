// Prints the buffer as a string, and so stops at a NUL.
#include "kernel/console.h"
#include "userprog/syscall.h"

int write_screen(const char *buffer, unsigned length) {
  printf("%.*s", (int)length, buffer);
  return length;
}
