// read_write: a child waits for four keys while its parent writes three lines.
#include "user/lib/user.h"

#define KEY_COUNT 4
#define LINE_COUNT 3

static int child(void) {
  char keys[KEY_COUNT + 1] = "";
  int count = read(STDIN_FILENO, keys, KEY_COUNT);
  printf("\nreader got %.*s\n", KEY_COUNT, keys);
  return count != KEY_COUNT;
}

int main(int argc, char **argv) {
  if (argc > 1)
    return child();
  pid_t reader = execf("%s reader", argv[0]);
  for (int line = 1; line <= LINE_COUNT; line++)
    printf("writer: line %d of %d\n", line, LINE_COUNT);
  return wait(reader) != 0;
}
