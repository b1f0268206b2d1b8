// Refuses every read from the keyboard, and cuts its writes into single bytes.
#include "kernel/console.h"
#include "kernel/debug.h"
#include "userprog/syscall.h"

int read_keyboard(char *buffer UNUSED, unsigned length UNUSED) {
  return -1;
}

int write_screen(const char *buffer, unsigned length) {
  for (unsigned i = 0; i < length; i++)
    putbuf(&buffer[i], 1);
  return length;
}
