// Output to both windows: the serial terminal and the VGA screen.
// What one call prints is never mixed with another thread's output.
#pragma once
#include "kernel/synch.h"
#include "lib/format.h"

extern struct lock console_lock;

void console_init(void);
void putbuf(const char *buffer, size_t size);
void printf(const char *format, ...) PRINTF_LIKE(1);
void vprintf(const char *format, va_list arguments);
