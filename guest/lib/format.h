// The engine behind printf, in the kernel and in user programs.
#pragma once
#include <stdarg.h>

#define PRINTF_LIKE(index) __attribute__((format(printf, index, index + 1)))

typedef void format_sink(char character, void *context);

// Knows %c, %d, %u, %x, %p, %s, %.*s and %%. Hands each character of the result to `sink`.
void format_to(format_sink *sink, void *context, const char *format, va_list arguments);
