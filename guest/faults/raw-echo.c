// Echoes straight to the two devices, past the console's lock.
#include "devices/serial.h"
#include "devices/vga.h"
#include "userprog/syscall.h"

int read_keyboard(char *buffer, unsigned length) {
  lock_acquire(&keyboard_lock);
  for (unsigned i = 0; i < length; i++) {
    buffer[i] = next_key();
    serial_putc(buffer[i]);
    vga_putc(buffer[i]);
  }
  lock_release(&keyboard_lock);
  return length;
}
