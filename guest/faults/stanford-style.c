// Right in a Stanford course, and wrong in TDIU16: no echo, Enter as it comes, no lock round a read, the end of
// the process for a bad descriptor, and long writes in pieces.
#include "devices/input.h"
#include "kernel/console.h"
#include "userprog/process.h"
#include "userprog/syscall.h"

#define PIECE 256

int sys_read(int fd, char *buffer, unsigned length) {
  check_buffer(buffer, length, WILL_WRITE);
  if (fd != STDIN_FILENO)
    process_exit(-1);
  for (unsigned i = 0; i < length; i++)
    buffer[i] = input_getc();
  return length;
}

int sys_write(int fd, const char *buffer, unsigned length) {
  check_buffer(buffer, length, WILL_READ);
  if (fd != STDOUT_FILENO)
    return 0;
  for (unsigned done = 0; done < length; done += PIECE)
    putbuf(buffer + done, length - done < PIECE ? length - done : PIECE);
  return length;
}
