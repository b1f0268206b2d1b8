// Logs the first eight keys, with a bound that is off by one. The ninth lands in goodbye[0], which
// nobody notices until the process exits.
#include "devices/input.h"
#include "kernel/console.h"
#include "userprog/process.h"
#include "userprog/syscall.h"

// Keeps the two arrays side by side, in this order.
#define ADJACENT __attribute__((no_reorder, section(".data")))

ADJACENT char first_keys[8];
ADJACENT char goodbye[] = "Goodbye!";
static unsigned logged_keys;

char next_key(void) {
  char key = input_getc();
  if (logged_keys <= sizeof first_keys)
    first_keys[logged_keys++] = key;
  return key == '\r' ? '\n' : key;
}

void sys_exit(int status) {
  printf("%s\n", goodbye);
  process_exit(status);
}
