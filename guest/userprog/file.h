// Files in RAM. Once added, a file never changes or goes away, so reading one needs no lock.
#pragma once
#include "kernel/synch.h"
#include <stdint.h>

struct file {
  const char *name;
  const uint8_t *data;
  size_t size;
};

// Guards the table of files.
extern struct lock file_lock;

void file_init(void);
// Keeps the file's pointers. It hides any earlier or built-in file of the same name.
void file_add(struct file file);
// NULL if there is none.
const struct file *file_find(const char *name);
