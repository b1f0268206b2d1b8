// Takes a lock in the serial interrupt handler. It works for as long as the lock is always free.
#include "devices/input.h"
#include "devices/serial.h"
#include "devices/uart.h"
#include "userprog/syscall.h"

static struct lock receive_lock;

void syscall_init(void) {
  lock_init(&receive_lock);
  lock_init(&keyboard_lock);
  intr_register_trap(SYSCALL_VECTOR, syscall_handler);
}

void serial_receive(void) {
  while (!input_full() && (inb(UART_LINE_STATUS) & UART_STATUS_HAS_BYTE)) {
    lock_acquire(&receive_lock);
    input_putc(inb(UART_DATA));
    lock_release(&receive_lock);
  }
}
