// writers [LENGTH [LINES]]: a child and its parent each write LINES lines (2) of LENGTH bytes (200),
// a line to a call. One writes capitals and the other small letters, so a mixed line is easy to see.
#include "user/lib/user.h"

#define MAX_LENGTH 16000

static int write_lines(char first_letter, unsigned length, unsigned lines) {
  static char line[MAX_LENGTH];
  for (unsigned i = 0; i < length - 1; i++)
    line[i] = first_letter + i % 26;
  line[length - 1] = '\n';
  for (unsigned i = 0; i < lines; i++)
    if (write(STDOUT_FILENO, line, length) != (int)length)
      return 1;
  return 0;
}

int main(int argc, char **argv) {
  unsigned length = argc > 1 ? atoi(argv[1]) : 200;
  unsigned lines = argc > 2 ? atoi(argv[2]) : 2;
  if (length < 1 || length > MAX_LENGTH) {
    printf("writers: the length must be 1 to %d\n", MAX_LENGTH);
    return 2;
  }
  if (argc > 3)
    return write_lines('A', length, lines);
  pid_t child = execf("%s %u %u child", argv[0], length, lines);
  int failed = write_lines('a', length, lines);
  return wait(child) != 0 || failed;
}
