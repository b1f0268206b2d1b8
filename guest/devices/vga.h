// The 80 by 25 text screen.
#pragma once
#include <stdint.h>

void vga_init(void);
// Acts on \n, \r, \b, \t and \f, and shows any other byte as its glyph.
void vga_putc(uint8_t character);
