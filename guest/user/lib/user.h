// The user library. It asks nothing of the kernel that Pintos does not offer.
#pragma once
#include "lib/format.h"
#include "lib/string.h"
#include "lib/syscall-numbers.h"
#include <stdbool.h>

typedef int pid_t;

int main(int argc, char **argv);

_Noreturn void halt(void);
_Noreturn void exit(int status);
pid_t exec(const char *command_line);
int wait(pid_t pid);
int read(int fd, void *buffer, unsigned length);
int write(int fd, const void *buffer, unsigned length);

// One write for each 256 bytes of output. format.h lists the conversions.
void printf(const char *format, ...) PRINTF_LIKE(1);
// exec with a formatted command line. Returns -1 if that is over 255 bytes.
pid_t execf(const char *format, ...) PRINTF_LIKE(1);
// Reads keys until Enter, a failed read or a full buffer; backspace and DEL erase. Stores the line
// with a NUL and without its '\n', and returns its length. `size` is at least 1.
unsigned getline(char *line, unsigned size);
