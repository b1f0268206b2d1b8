// Has no lock round the loop. A reader that loses the CPU between two keys loses keys too.
#include "kernel/console.h"
#include "userprog/syscall.h"

int read_keyboard(char *buffer, unsigned length) {
  for (unsigned i = 0; i < length; i++) {
    buffer[i] = next_key();
    putbuf(&buffer[i], 1);
  }
  return length;
}
