#include "devices/pic.h"
#include "kernel/x86.h"

enum { MASTER = 0x20, SLAVE = 0xa0 };
enum { COMMAND, DATA }; // Offsets from those ports.
enum { START_INITIALISATION = 0x11, MODE_8086 = 0x01, END_OF_INTERRUPT = 0x20 };
enum { CASCADE_LINE = 2, LINES_PER_CHIP = 8 };

static uint16_t masked_lines = 0xffff;

static void init_chip(uint16_t chip, uint8_t first_vector, uint8_t wiring) {
  outb(chip + COMMAND, START_INITIALISATION);
  outb(chip + DATA, first_vector);
  outb(chip + DATA, wiring);
  outb(chip + DATA, MODE_8086);
}

void pic_init(void) {
  init_chip(MASTER, PIC_FIRST_VECTOR, 1 << CASCADE_LINE);
  init_chip(SLAVE, PIC_FIRST_VECTOR + LINES_PER_CHIP, CASCADE_LINE);
  pic_unmask(CASCADE_LINE);
}

void pic_unmask(unsigned line) {
  masked_lines &= ~(1 << line);
  outb(MASTER + DATA, masked_lines);
  outb(SLAVE + DATA, masked_lines >> LINES_PER_CHIP);
}

void pic_end_of_interrupt(unsigned line) {
  if (line >= LINES_PER_CHIP)
    outb(SLAVE + COMMAND, END_OF_INTERRUPT);
  outb(MASTER + COMMAND, END_OF_INTERRUPT);
}
