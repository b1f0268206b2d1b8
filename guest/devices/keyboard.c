#include "devices/keyboard.h"
#include "devices/input.h"
#include "kernel/debug.h"
#include "kernel/interrupt.h"
#include "kernel/x86.h"

enum { KEYBOARD_IRQ = 1, DATA_PORT = 0x60, STATUS_PORT = 0x64, STATUS_HAS_BYTE = 0x01 };

enum {
  SCAN_ENTER = 0x1c,
  SCAN_CONTROL = 0x1d,
  SCAN_LEFT_SHIFT = 0x2a,
  SCAN_RIGHT_SHIFT = 0x36,
  SCAN_ALT = 0x38,
  SCAN_CAPS_LOCK = 0x3a,
  SCAN_DELETE = 0x53,
  SCAN_RELEASED = 0x80, // Added to a key's code.
  SCAN_EXTENDED = 0xe0, // Comes before the code of a right-hand or cursor key.
};

enum { ASCII_DELETE = 0x7f, CONTROL_MASK = 0x1f, META_BIT = 0x80 };

// Indexed by scan code. NUL marks a key that is no character.
static const char plain_keys[] = "\0\0331234567890-=\b\tqwertyuiop[]\r\0"
                                 "asdfghjkl;'`\0\\zxcvbnm,./\0*\0 ";
static const char shifted_keys[] = "\0\033!@#$%^&*()_+\b\tQWERTYUIOP{}\r\0"
                                   "ASDFGHJKL:\"~\0|ZXCVBNM<>?\0*\0 ";

// Touched only with interrupts off.
static bool held[2][SCAN_RELEASED]; // By whether the key is extended, then by its code.
static bool after_prefix;
static bool caps_lock;

static bool either_held(uint8_t code) {
  return held[false][code] || held[true][code];
}

static void press(uint8_t code, bool extended) {
  if (code == SCAN_CAPS_LOCK)
    caps_lock = !caps_lock;
  if (code == SCAN_DELETE)
    input_putc(ASCII_DELETE);
  if (code >= sizeof plain_keys || plain_keys[code] == '\0' || (extended && code != SCAN_ENTER))
    return;

  bool shift = held[false][SCAN_LEFT_SHIFT] || held[false][SCAN_RIGHT_SHIFT];
  if (caps_lock && plain_keys[code] >= 'a' && plain_keys[code] <= 'z')
    shift = !shift;
  uint8_t key = shift ? shifted_keys[code] : plain_keys[code];
  if (either_held(SCAN_CONTROL) && key >= '@')
    key &= CONTROL_MASK;
  if (either_held(SCAN_ALT))
    key |= META_BIT;
  input_putc(key);
}

static void decode(uint8_t byte) {
  bool extended = after_prefix;
  after_prefix = byte == SCAN_EXTENDED;
  if (after_prefix)
    return;
  bool pressed = !(byte & SCAN_RELEASED);
  held[extended][byte & ~SCAN_RELEASED] = pressed;
  if (pressed)
    press(byte, extended);
}

void keyboard_receive(void) {
  while (!input_full() && (inb(STATUS_PORT) & STATUS_HAS_BYTE))
    decode(inb(DATA_PORT));
}

static void keyboard_interrupt(struct intr_frame *frame UNUSED) {
  keyboard_receive();
}

void keyboard_init(void) {
  intr_register_irq(KEYBOARD_IRQ, keyboard_interrupt);
  keyboard_receive(); // A key pressed during boot has had its interrupt already.
}
