// The kernel heap. It may sleep.
#pragma once
#include <stddef.h>

void malloc_init(void);
void *malloc(size_t size);
void free(void *block);
