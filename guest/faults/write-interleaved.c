// Writes a byte at a time, so the console's lock is free between any two.
#include "kernel/console.h"
#include "userprog/syscall.h"

int write_screen(const char *buffer, unsigned length) {
  for (unsigned i = 0; i < length; i++)
    putbuf(&buffer[i], 1);
  return length;
}
