// The ways in which kernels wait for keys. Each prints the scan codes up to the press of Enter.
#include "kernel.h"

static uint8_t enter_code = 0x1c;

static void take(uint8_t code) {
  print_hex(code);
  if (code == enter_code)
    power_off();
}

HANDLER on_key(void *frame) {
  take(inb(0x60));
  end_interrupt();
}

static void listen(void *handler, bool with_timer) {
  set_gate(IRQ_VECTORS + KEYBOARD, handler);
  open_line(KEYBOARD, with_timer);
  print("ready\n");
}

SCENE(keys_halting) {
  listen(on_key, false);
  rest();
}

SCENE(keys_spinning) {
  listen(on_key, false);
  asm volatile("sti; 1: jmp 1b");
}

SCENE(keys_computing) {
  listen(on_key, false);
  asm volatile("sti; 1: inc %eax; jmp 1b");
}

// A round has 125 instructions, so a look at even intervals may never find interrupts on.
SCENE(keys_in_moments) {
  listen(on_key, false);
  asm volatile("1: sti; nop; cli; .fill 121, 1, 0x90; jmp 1b");
}

HANDLER on_tick_move_cursor(void *frame) {
  outb(0x3d4, 0x0f);
  end_interrupt();
}

SCENE(keys_beside_a_clock) {
  set_gate(IRQ_VECTORS + TIMER, on_tick_move_cursor);
  listen(on_key, true);
  rest();
}

HANDLER on_key_read_twice(void *frame) {
  inb(0x60);
  take(inb(0x60));
  end_interrupt();
}

SCENE(keys_read_twice) {
  listen(on_key_read_twice, false);
  rest();
}

static void poll(int pause) {
  print("ready\n");
  for (;;) {
    if (inb(0x64) & 1)
      take(inb(0x60));
    for (volatile int n = 0; n < pause; n++)
      ;
  }
}

SCENE(keys_polled) {
  poll(0);
}

SCENE(keys_polled_beside_a_clock) {
  set_gate(IRQ_VECTORS + TIMER, on_tick_move_cursor);
  open_line(TIMER, true);
  outb(0x43, 0x34), outb(0x40, 1193 & 0xff), outb(0x40, 1193 >> 8);
  asm volatile("sti");
  poll(0);
}

SCENE(keys_polled_seldom) {
  poll(300000);
}

SCENE(keys_without_status) {
  uint8_t last = inb(0x60);
  print("ready\n");
  for (;;)
    if (inb(0x60) != last)
      take(last = inb(0x60));
}

// Shows each byte of the answer, with 0x100 added if it is the mouse's.
static void send(int port, uint8_t byte) {
  outb(port, byte);
  for (uint8_t status; (status = inb(0x64)) & 1;)
    print_hex(inb(0x60) | (status & 0x20) << 3);
}

static void configure(uint8_t config) {
  send(0x64, 0x60);
  send(0x60, config);
}

static void choose_set(int set, uint8_t config, uint8_t enter) {
  configure(config);
  send(0x60, 0xf0);
  send(0x60, set);
  enter_code = enter;
  poll(0);
}

SCENE(keys_untranslated) {
  configure(0x04);
  enter_code = 0x5a;
  poll(0);
}

SCENE(keys_of_set_1) {
  choose_set(1, 0x04, 0x1c);
}

SCENE(keys_of_set_1_translated) {
  choose_set(1, 0x44, 0x1e);
}

SCENE(keys_of_set_3) {
  choose_set(3, 0x04, 0x5a);
}

static void send_all(const char *label, uint8_t prefix, int port, const char *bytes, int count) {
  print(label);
  for (int n = 0; n < count; n++) {
    if (prefix)
      send(0x64, prefix);
    send(port, bytes[n]);
  }
  print("\n");
}
#define SEND(label, prefix, port, bytes) send_all(label, prefix, port, bytes, sizeof bytes - 1)

SCENE(keyboard_commands) {
  configure(0x44);
  SEND("controller", 0, 0x64, "\xa9\xc0\xaa\xab\xa7\x20\xa8\x20");
  SEND("translated", 0, 0x60, "\xf2\xf0\0\xf0\3\xf0\0\xf0\1\xf0\0\xf0\4\xff\xf0\0");
  configure(0x04);
  SEND("untranslated", 0, 0x60, "\xf2\xf0\0\xed\7\xf3\0\xfa\xee");
  SEND("mouse", 0xd4, 0x60, "\xff\xf6\xf3\x64\xe8\2\xf2\xe9\xeb\xf4");
  SEND("as if from the mouse", 0xd3, 0x60, "\x5a");
}
