// Gives a process the address by which the kernel knows its argv, in place of its own.
#include "kernel/paging.h"
#include "lib/string.h"
#include "userprog/load.h"

#define STACK_PAGE (PHYS_BASE - PAGE_SIZE)

bool load_stack(uint32_t *pagedir, const char *command_line, uint32_t *stack_pointer) {
  char *page = pagedir_add_page(pagedir, STACK_PAGE, true);
  uintptr_t to_user = STACK_PAGE - (uintptr_t)page;
  char *name = page + PAGE_SIZE - 16;
  strlcpy(name, command_line, 16);
  uint32_t *top = (uint32_t *)name - 5;
  top[1] = 1;
  top[2] = (uintptr_t)&top[3];
  top[3] = (uintptr_t)name + to_user;
  *stack_pointer = (uintptr_t)top + to_user;
  return true;
}
