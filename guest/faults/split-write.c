// Cuts a write into pieces of 500 bytes, and the console's lock is free between them.
#include "kernel/console.h"
#include "userprog/syscall.h"

#define PIECE 500

int write_screen(const char *buffer, unsigned length) {
  for (unsigned done = 0; done < length; done += PIECE)
    putbuf(buffer + done, length - done < PIECE ? length - done : PIECE);
  return length;
}
