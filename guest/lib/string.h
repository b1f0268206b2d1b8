// The parts of the C library's string handling that the kernel and the user programs need.
#pragma once
#include <stddef.h>

// Copies upward, so the areas may overlap if `to` is the lower one.
void *memcpy(void *to, const void *from, size_t size);
void *memset(void *to, int byte, size_t size);
int memcmp(const void *left, const void *right, size_t size);
size_t strlen(const char *text);
int strcmp(const char *left, const char *right);
// Copies as much as fits in `size` bytes, always with a NUL. Returns the length of `from`.
size_t strlcpy(char *to, const char *from, size_t size);
// The value of the leading decimal digits.
int atoi(const char *text);
