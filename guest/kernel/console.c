#include "kernel/console.h"
#include "devices/serial.h"
#include "devices/vga.h"
#include "kernel/debug.h"
#include "kernel/interrupt.h"

struct lock console_lock;

void console_init(void) {
  lock_init(&console_lock);
}

// With interrupts off (at boot, in a handler, in a panic) we must not sleep, and nobody can cut in.
static void acquire_console(void) {
  if (intr_get_level() == INTR_ON)
    lock_acquire(&console_lock);
}

static void release_console(void) {
  if (intr_get_level() == INTR_ON)
    lock_release(&console_lock);
}

static void show(char character, void *context UNUSED) {
  serial_putc(character);
  vga_putc(character);
}

void putbuf(const char *buffer, size_t size) {
  acquire_console();
  for (size_t i = 0; i < size; i++)
    show(buffer[i], NULL);
  release_console();
}

void vprintf(const char *format, va_list arguments) {
  acquire_console();
  format_to(show, NULL, format, arguments);
  release_console();
}

void printf(const char *format, ...) {
  va_list arguments;
  va_start(arguments, format);
  vprintf(format, arguments);
  va_end(arguments);
}
