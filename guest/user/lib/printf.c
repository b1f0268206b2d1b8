#include "user/lib/user.h"

struct text {
  unsigned length;
  char bytes[256];
};

static void flush(struct text *text) {
  if (text->length > 0)
    write(STDOUT_FILENO, text->bytes, text->length);
  text->length = 0;
}

static void append_if_room(char character, void *context) {
  struct text *text = context;
  if (text->length < sizeof text->bytes)
    text->bytes[text->length++] = character;
}

static void append_flushing(char character, void *context) {
  struct text *text = context;
  if (text->length == sizeof text->bytes)
    flush(text);
  append_if_room(character, text);
}

void printf(const char *format, ...) {
  struct text text;
  text.length = 0;
  va_list arguments;
  va_start(arguments, format);
  format_to(append_flushing, &text, format, arguments);
  va_end(arguments);
  flush(&text);
}

pid_t execf(const char *format, ...) {
  struct text text;
  text.length = 0;
  va_list arguments;
  va_start(arguments, format);
  format_to(append_if_room, &text, format, arguments);
  va_end(arguments);
  if (text.length == sizeof text.bytes)
    return -1;
  text.bytes[text.length] = '\0';
  return exec(text.bytes);
}
