// spawners: two children each start a child of their own, so that exec, wait and exit overlap.
// Checks that the four get different ids, which holds on a kernel that never reuses one.
#include "user/lib/user.h"

#define CHILDREN 2

// A child's exit status is the id of its own child.
static int child(const char *program) {
  pid_t grandchild = execf("%s grandchild", program);
  return wait(grandchild) == 0 ? grandchild : -1;
}

static bool all_valid_and_different(const pid_t *ids, int count) {
  for (int i = 0; i < count; i++) {
    if (ids[i] < 0)
      return false;
    for (int j = 0; j < i; j++)
      if (ids[i] == ids[j])
        return false;
  }
  return true;
}

int main(int argc, char **argv) {
  if (argc > 1)
    return strcmp(argv[1], "child") == 0 ? child(argv[0]) : 0;

  pid_t ids[2 * CHILDREN];
  for (int i = 0; i < CHILDREN; i++)
    ids[i] = execf("%s child", argv[0]);
  for (int i = 0; i < CHILDREN; i++)
    ids[CHILDREN + i] = wait(ids[i]);

  if (!all_valid_and_different(ids, 2 * CHILDREN)) {
    printf("FAIL: the process ids are %d, %d, %d and %d\n", ids[0], ids[1], ids[2], ids[3]);
    return 1;
  }
  printf("ok: four processes, four ids\n");
  return 0;
}
