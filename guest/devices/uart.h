// The registers of the first 16550 serial port.
#pragma once
#include "kernel/x86.h"

#define UART_IRQ 4

enum {
  UART_DATA = 0x3f8,
  UART_INTERRUPT_ENABLE = 0x3f9,
  UART_INTERRUPT_ID = 0x3fa,
  UART_FIFO_CONTROL = 0x3fa,
  UART_LINE_CONTROL = 0x3fb,
  UART_MODEM_CONTROL = 0x3fc,
  UART_LINE_STATUS = 0x3fd,
  UART_DIVISOR_LOW = 0x3f8, // These two while UART_LINE_DIVISOR_LATCH is set.
  UART_DIVISOR_HIGH = 0x3f9,
};

enum { UART_ENABLE_RECEIVE = 0x01, UART_ENABLE_TRANSMIT = 0x02 };
enum { UART_ID_NONE_PENDING = 0x01 };
enum { UART_LINE_8N1 = 0x03, UART_LINE_DIVISOR_LATCH = 0x80 };
enum { UART_MODEM_CONNECT_IRQ = 0x08 };
enum { UART_STATUS_HAS_BYTE = 0x01, UART_STATUS_CAN_SEND = 0x20 };

static inline void uart_send_polled(uint8_t byte) {
  while (!(inb(UART_LINE_STATUS) & UART_STATUS_CAN_SEND))
    continue;
  outb(UART_DATA, byte);
}
