#include "user/lib/user.h"

#define ASCII_DELETE 0x7f

unsigned getline(char *line, unsigned size) {
  unsigned length = 0;
  // One key at a time: a longer read would not return at Enter.
  while (length < size - 1 && read(STDIN_FILENO, &line[length], 1) == 1) {
    char key = line[length];
    // '\r' too, so that a line can be ended on a kernel that does not translate Enter.
    if (key == '\n' || key == '\r')
      break;
    if (key != '\b' && key != ASCII_DELETE)
      length++;
    else if (length > 0)
      length--;
  }
  line[length] = '\0';
  return length;
}
