#include "kernel.h"

struct gate gates[256];
uint32_t loader_magic, *boot_info, loader_stack;

void set_gate(int vector, void *handler) {
  gates[vector] = (struct gate){(uint32_t)handler, 8, 0x8e00, (uint32_t)handler >> 16};
}

void load_gates(void) {
  uint16_t pointer[] = {sizeof gates - 1, (uint32_t)gates, (uint32_t)gates >> 16};
  asm volatile("lidt %0" : : "m"(pointer) : "memory");
}

static void start_pic(int port, int vectors, int cascade, uint8_t open) {
  outb(port, 0x11);
  outb(port + 1, vectors);
  outb(port + 1, cascade);
  outb(port + 1, 1);
  outb(port + 1, ~open);
}

void open_line(int line, bool with_timer) {
  load_gates();
  start_pic(0x20, IRQ_VECTORS, 4, (line < 8 ? 1 << line : 4) | with_timer);
  start_pic(0xa0, IRQ_VECTORS + 8, 2, 1 << line >> 8);
}

uint8_t read_cmos(int index) {
  outb(0x70, index);
  return inb(0x71);
}

void write_cmos(int index, uint8_t value) {
  outb(0x70, index);
  outb(0x71, value);
}

SCENE(hello) {
  print("hello\n");
}

// The scene's name follows the kernel's own.
void kernel_main(uint32_t magic, uint32_t *info, uint32_t stack) {
  loader_magic = magic, boot_info = info, loader_stack = stack;
#ifdef NOTED
  // QEMU puts the command line after the note, where there is no RAM.
  play("hello");
#endif
  const char *line = (char *)info[4];
  while (*line++ != ' ')
    ;
  play(line);
}
