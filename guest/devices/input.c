#include "devices/input.h"
#include "devices/intq.h"
#include "devices/keyboard.h"
#include "devices/serial.h"
#include "kernel/debug.h"
#include "kernel/interrupt.h"

static struct intq buffer;
static bool devices_held_back; // The queue has been full since the last key was taken.

void input_init(void) {
  intq_init(&buffer);
}

uint8_t input_getc(void) {
  enum intr_level level = intr_disable();
  uint8_t key = intq_getc(&buffer);
  if (devices_held_back) {
    devices_held_back = false;
    keyboard_receive();
    serial_notify();
  }
  intr_set_level(level);
  return key;
}

bool input_full(void) {
  return intq_full(&buffer);
}

void input_putc(uint8_t key) {
  ASSERT(!input_full());
  intq_putc(&buffer, key);
  if (input_full()) {
    devices_held_back = true;
    serial_notify();
  }
}
