// line_echo: prints each line that is typed. An empty line ends it.
#include "user/lib/user.h"

int main(int, char **) {
  char line[128];
  while (getline(line, sizeof line) > 0)
    printf("%s\n", line);
  return 0;
}
