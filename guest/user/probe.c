// probe: makes the system calls that its script lists. `repris probe` writes a script into each copy
// of this file (src/probe/program.ts), so the kernel need not pass arguments. It uses no library.
#include "lib/syscall-numbers.h"
#include <stdint.h>

#define PAGE_SIZE 4096
#define SCRIPT_SIZE 2560
#define STACK_BUFFER_SIZE 256
// In EAX at each call, so that a kernel that sets no result does not return the right one by luck.
#define NO_RESULT 123456789

enum place { IN_DATA, ON_STACK, IN_SCRIPT };

struct step {
  uint32_t id;
  uint32_t pause; // Rounds of an empty loop before the call.
  uint32_t number;
  int32_t fd;
  uint32_t place, offset, length;
  uint32_t size; // Of `bytes`, which are copied to the buffer. The next step starts on a whole word.
  char bytes[];
};

static const _Alignas(struct step) char script[SCRIPT_SIZE] = "The script goes here.";
// The program's only data, so the page after it is not mapped.
static _Alignas(PAGE_SIZE) char data[2 * PAGE_SIZE];

// The step's id lies above the arguments, where it tells an observer how far the script has come.
static int system_call(const struct step *step, int first, const char *buffer) {
  int result = NO_RESULT;
  asm volatile("pushl %c5(%1); pushl %c6(%1); pushl %3; pushl %2; pushl %c7(%1); int %4; addl $20, %%esp"
               : "+a"(result)
               : "r"(step), "r"(first), "r"(buffer), "i"(SYSCALL_VECTOR),
                 "i"(__builtin_offsetof(struct step, id)), "i"(__builtin_offsetof(struct step, length)),
                 "i"(__builtin_offsetof(struct step, number))
               : "memory", "cc");
  return result;
}

// Takes no arguments: the stack may be empty.
_Noreturn void _start(void);
void _start(void) {
  char stack[STACK_BUFFER_SIZE];
  int child = -1;
  const struct step *step = (const void *)script;
  asm("" : "+r"(step)); // Or the compiler would take the script for what it sees above.
  for (;; step = (const void *)&step->bytes[(step->size + 3) & ~3]) {
    const char *buffer = step->bytes;
    if (step->place != IN_SCRIPT) {
      volatile char *copy = (step->place == ON_STACK ? stack : data) + step->offset;
      for (uint32_t i = 0; i < step->size; i++)
        copy[i] = step->bytes[i];
      buffer = (const char *)copy;
    }
    for (uint32_t round = step->pause; round > 0; round--)
      asm volatile("");

    if (step->number == SYS_EXEC)
      child = system_call(step, (int)buffer, 0);
    else
      system_call(step, step->number == SYS_WAIT ? child : step->fd, buffer);
    if (step->number == SYS_EXIT)
      __builtin_trap();
  }
}
