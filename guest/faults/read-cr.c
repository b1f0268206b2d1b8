// Hands Enter on as '\r'.
#include "devices/input.h"
#include "userprog/syscall.h"

char next_key(void) {
  return input_getc();
}
