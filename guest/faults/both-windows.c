// Writes to the terminal, where the author was looking, and not to the screen.
#include "devices/serial.h"
#include "kernel/console.h"
#include "userprog/syscall.h"

int write_screen(const char *buffer, unsigned length) {
  lock_acquire(&console_lock);
  for (unsigned i = 0; i < length; i++)
    serial_putc(buffer[i]);
  lock_release(&console_lock);
  return length;
}
