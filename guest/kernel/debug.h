#pragma once
#include "lib/format.h"

#define UNUSED __attribute__((unused))

#define PANIC(...) debug_panic(__FILE__, __LINE__, __func__, __VA_ARGS__)
#define ASSERT(condition) ((condition) ? (void)0 : PANIC("assertion `%s' failed.", #condition))

// Prints the message and the call stack, then powers off.
_Noreturn void debug_panic(const char *file, int line, const char *function, const char *format, ...)
    PRINTF_LIKE(4);
