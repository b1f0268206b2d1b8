#include "user/lib/user.h"

_Noreturn void _start(int argc, char **argv);

static int system_call(int number, int first, int second, int third) {
  int result;
  asm volatile("pushl %4; pushl %3; pushl %2; pushl %1; int %5; addl $16, %%esp"
               : "=a"(result)
               : "r"(number), "r"(first), "r"(second), "r"(third), "i"(SYSCALL_VECTOR)
               : "memory", "cc");
  return result;
}

void _start(int argc, char **argv) {
  exit(main(argc, argv));
}

void halt(void) {
  system_call(SYS_HALT, 0, 0, 0);
  __builtin_trap();
}

void exit(int status) {
  system_call(SYS_EXIT, status, 0, 0);
  __builtin_trap();
}

pid_t exec(const char *command_line) {
  return system_call(SYS_EXEC, (int)command_line, 0, 0);
}

int wait(pid_t pid) {
  return system_call(SYS_WAIT, pid, 0, 0);
}

int read(int fd, void *buffer, unsigned length) {
  return system_call(SYS_READ, fd, (int)buffer, length);
}

int write(int fd, const void *buffer, unsigned length) {
  return system_call(SYS_WRITE, fd, (int)buffer, length);
}
