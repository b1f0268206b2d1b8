#include "devices/serial.h"
#include "devices/input.h"
#include "devices/intq.h"
#include "devices/uart.h"
#include "kernel/debug.h"
#include "kernel/interrupt.h"

#define DIVISOR_115200_BAUD 1

static struct intq txq;

void serial_init(void) {
  intq_init(&txq);
  outb(UART_INTERRUPT_ENABLE, 0);
  outb(UART_FIFO_CONTROL, 0);
  outb(UART_LINE_CONTROL, UART_LINE_DIVISOR_LATCH);
  outb(UART_DIVISOR_LOW, DIVISOR_115200_BAUD);
  outb(UART_DIVISOR_HIGH, 0);
  outb(UART_LINE_CONTROL, UART_LINE_8N1);
  outb(UART_MODEM_CONTROL, UART_MODEM_CONNECT_IRQ);
}

void serial_notify(void) {
  outb(UART_INTERRUPT_ENABLE,
       (input_full() ? 0 : UART_ENABLE_RECEIVE) | (intq_empty(&txq) ? 0 : UART_ENABLE_TRANSMIT));
}

void serial_receive(void) {
  while (!input_full() && (inb(UART_LINE_STATUS) & UART_STATUS_HAS_BYTE))
    input_putc(inb(UART_DATA));
}

static void serial_interrupt(struct intr_frame *frame UNUSED) {
  // The line is edge-triggered: a cause left pending would never interrupt again.
  while (!(inb(UART_INTERRUPT_ID) & UART_ID_NONE_PENDING)) {
    serial_receive();
    while (!intq_empty(&txq) && (inb(UART_LINE_STATUS) & UART_STATUS_CAN_SEND))
      outb(UART_DATA, intq_getc(&txq));
    serial_notify();
  }
}

void serial_enable_interrupts(void) {
  intr_register_irq(UART_IRQ, serial_interrupt);
  serial_notify();
}

void serial_putc(uint8_t byte) {
  enum intr_level level = intr_disable();
  if (level == INTR_ON) {
    intq_putc(&txq, byte);
    serial_notify();
  } else {
    while (!intq_empty(&txq))
      uart_send_polled(intq_getc(&txq));
    uart_send_polled(byte);
  }
  intr_set_level(level);
}
