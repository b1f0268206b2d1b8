#include "userprog/file.h"
#include "kernel/debug.h"
#include "lib/string.h"

#define MAX_FILES 64

extern const struct file built_in_programs[]; // Ended by a NULL name.

struct lock file_lock;
static struct file files[MAX_FILES];
static size_t file_count;

void file_init(void) {
  lock_init(&file_lock);
  for (const struct file *program = built_in_programs; program->name != NULL; program++)
    file_add(*program);
}

void file_add(struct file file) {
  lock_acquire(&file_lock);
  if (file_count == MAX_FILES)
    PANIC("there is room for only %d files", MAX_FILES);
  files[file_count++] = file;
  lock_release(&file_lock);
}

const struct file *file_find(const char *name) {
  const struct file *newest = NULL;
  lock_acquire(&file_lock);
  for (size_t i = 0; i < file_count; i++)
    if (strcmp(files[i].name, name) == 0)
      newest = &files[i];
  lock_release(&file_lock);
  return newest;
}
