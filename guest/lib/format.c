#include "lib/format.h"
#include <stdint.h>

static void put_number(format_sink *sink, void *context, unsigned value, unsigned base) {
  if (value >= base)
    put_number(sink, context, value / base, base);
  sink("0123456789abcdef"[value % base], context);
}

static void put_text(format_sink *sink, void *context, const char *text, unsigned limit) {
  for (unsigned i = 0; i < limit && text[i] != '\0'; i++)
    sink(text[i], context);
}

void format_to(format_sink *sink, void *context, const char *format, va_list arguments) {
  for (; *format != '\0'; format++) {
    if (format[0] != '%' || format[1] == '\0') {
      sink(*format, context);
      continue;
    }
    format++;
    unsigned limit = UINT32_MAX;
    if (format[0] == '.' && format[1] == '*' && format[2] == 's') {
      limit = va_arg(arguments, int);
      format += 2;
    }
    switch (*format) {
    case 'c':
      sink(va_arg(arguments, int), context);
      break;
    case 'd': {
      int value = va_arg(arguments, int);
      if (value < 0)
        sink('-', context);
      put_number(sink, context, value < 0 ? -(unsigned)value : (unsigned)value, 10);
      break;
    }
    case 'u':
      put_number(sink, context, va_arg(arguments, unsigned), 10);
      break;
    case 'x':
      put_number(sink, context, va_arg(arguments, unsigned), 16);
      break;
    case 'p':
      put_text(sink, context, "0x", limit);
      put_number(sink, context, (uintptr_t)va_arg(arguments, void *), 16);
      break;
    case 's':
      put_text(sink, context, va_arg(arguments, const char *), limit);
      break;
    default:
      sink(*format, context);
    }
  }
}
