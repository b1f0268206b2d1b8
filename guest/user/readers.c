// readers [LENGTH]: two children each read LENGTH keys (8) in one call and print them.
#include "user/lib/user.h"

#define MAX_LENGTH 2000

static int child(const char *name, unsigned length) {
  static char report[MAX_LENGTH + 32];
  unsigned start = strlcpy(report, "\nreader ? got ", sizeof report);
  report[strlen("\nreader ")] = name[0];
  int count = read(STDIN_FILENO, report + start, length);
  report[start + length] = '\n';
  write(STDOUT_FILENO, report, start + length + 1);
  return count != (int)length;
}

int main(int argc, char **argv) {
  unsigned length = argc > 1 ? atoi(argv[1]) : 8;
  if (length < 1 || length > MAX_LENGTH) {
    printf("readers: the length must be 1 to %d\n", MAX_LENGTH);
    return 2;
  }
  if (argc > 2)
    return child(argv[2], length);
  pid_t first = execf("%s %u 1", argv[0], length);
  pid_t second = execf("%s %u 2", argv[0], length);
  return (wait(first) | wait(second)) != 0;
}
