// Pintos's convention: `int 0x30` with the number at ESP, the arguments above it, the result in EAX.
#pragma once

#define SYSCALL_VECTOR 0x30

enum { SYS_HALT = 0, SYS_EXIT = 1, SYS_EXEC = 2, SYS_WAIT = 3, SYS_READ = 8, SYS_WRITE = 9 };
enum { SYS_CREATE = 4, SYS_REMOVE = 5, SYS_OPEN = 6, SYS_SEEK = 10, SYS_CLOSE = 12 };
enum { STDIN_FILENO = 0, STDOUT_FILENO = 1 };
