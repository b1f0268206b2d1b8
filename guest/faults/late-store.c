// Has no lock round the loop, and stores each key only after its echo, by when another reader may have taken more.
#include "kernel/console.h"
#include "userprog/syscall.h"

int read_keyboard(char *buffer, unsigned length) {
  for (unsigned i = 0; i < length; i++) {
    char key = next_key();
    putbuf(&key, 1);
    buffer[i] = key;
  }
  return length;
}
