// Keys from both keyboards, PS/2 and serial, in the order they arrived.
#pragma once
#include <stdbool.h>
#include <stdint.h>

void input_init(void);
// Takes the next key, sleeping until there is one. Enter is '\r'.
uint8_t input_getc(void);

// For the drivers, with interrupts off. While the queue is full they leave keys in the device.
bool input_full(void);
void input_putc(uint8_t key);
