#include "devices/vga.h"
#include "kernel/interrupt.h"
#include "kernel/paging.h"
#include "lib/string.h"

enum { COLUMNS = 80, ROWS = 25, TAB_WIDTH = 8, GREY_ON_BLACK = 0x0700 };
enum { CRTC_PORT = 0x3d4, CRTC_CURSOR_HIGH = 0x0e, CRTC_CURSOR_LOW = 0x0f };

// Touched only with interrupts off, since a handler may print.
static uint16_t (*const screen)[COLUMNS] = (void *)(PHYS_BASE + 0xb8000);
static unsigned row, column;

static void blank_row(unsigned blanked) {
  for (unsigned x = 0; x < COLUMNS; x++)
    screen[blanked][x] = GREY_ON_BLACK | ' ';
}

static void clear_screen(void) {
  for (unsigned y = 0; y < ROWS; y++)
    blank_row(y);
  row = column = 0;
}

static void next_line(void) {
  column = 0;
  if (row < ROWS - 1) {
    row++;
    return;
  }
  memcpy(screen[0], screen[1], (ROWS - 1) * sizeof screen[0]);
  blank_row(row);
}

static void show_cursor(void) {
  unsigned cell = row * COLUMNS + column;
  outw(CRTC_PORT, (cell & 0xff00) | CRTC_CURSOR_HIGH);
  outw(CRTC_PORT, cell << 8 | CRTC_CURSOR_LOW);
}

void vga_init(void) {
  clear_screen();
  show_cursor();
}

void vga_putc(uint8_t character) {
  enum intr_level level = intr_disable();
  switch (character) {
  case '\n':
    next_line();
    break;
  case '\r':
    column = 0;
    break;
  case '\b':
    if (column > 0)
      column--;
    break;
  case '\t':
    column += TAB_WIDTH - column % TAB_WIDTH;
    break;
  case '\f':
    clear_screen();
    break;
  default:
    screen[row][column++] = GREY_ON_BLACK | character;
  }
  if (column == COLUMNS)
    next_line();
  show_cursor();
  intr_set_level(level);
}
