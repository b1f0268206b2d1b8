// The serial terminal.
#pragma once
#include <stdint.h>

// After this, output works with interrupts off.
void serial_init(void);
void serial_enable_interrupts(void);
// Queues the byte, sleeping if the queue is full. With interrupts off, sends it at once.
void serial_putc(uint8_t byte);

// Interrupts must be off for these two.
// Moves keys from the UART to the input queue while there is room.
void serial_receive(void);
// Asks the UART for just the interrupts that the queues can serve now.
void serial_notify(void);
