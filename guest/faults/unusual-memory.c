// No mistake: right ways to use memory that a careless checker would report.
#include "kernel/debug.h"
#include "kernel/malloc.h"
#include "kernel/paging.h"
#include "kernel/palloc.h"
#include "userprog/exception.h"
#include "userprog/process.h"
#include "userprog/syscall.h"

#define ON_DEMAND 0x30000000u // A user page that is mapped when the kernel first touches it.

// A record is reached only through its element, and its user page only through a page table.
struct record {
  uint32_t *pagedir;
  struct list_elem elem;
};

static struct list records;
static struct semaphore mutex;

void syscall_init(void) {
  list_init(&records);
  mutex.value = 1; // Initialised by hand.
  list_init(&mutex.waiters);
  lock_init(&keyboard_lock);
  intr_register_trap(SYSCALL_VECTOR, syscall_handler);
}

static void handle_fault(struct intr_frame *frame) {
  if ((uint16_t)frame->cs == SELECTOR_USER_CODE) {
    intr_enable();
    process_exit(-1);
  }
  if (read_cr2() == ON_DEMAND) {
    pagedir_add_page(thread_current()->pagedir, ON_DEMAND, true);
    return;
  }
  frame->eip = frame->eax;
  frame->eax = -1;
}

void exception_init(void) {
  for (unsigned vector = 0; vector < EXCEPTION_COUNT; vector++)
    intr_register_exception(vector, handle_fault);
}

// The byte, or -1 if reading it faults.
static int get_user(const uint8_t *address) {
  int result;
  asm volatile("movl $1f, %0; movzbl %1, %0; 1:" : "=&a"(result) : "m"(*address));
  return result;
}

void check_buffer(const void *buffer, unsigned length, enum access access UNUSED) {
  for (const uint8_t *byte = buffer; length > 0; byte++, length--)
    if ((uintptr_t)byte >= PHYS_BASE || get_user(byte) < 0)
      process_exit(-1);
}

int sys_exec(const char *command_line) {
  check_string(command_line);
  *(volatile char *)ON_DEMAND = 1;

  // Pages that were allocated together may be freed apart.
  char *pages = palloc_get_multiple(0, 2);
  palloc_free_page(pages);
  pages[PAGE_SIZE] = 1;
  palloc_free_page(pages + PAGE_SIZE);

  struct record *record = malloc(sizeof *record);
  record->pagedir = pagedir_create();
  pagedir_add_page(record->pagedir, ON_DEMAND, true);

  // Initialising a list again empties it, though its elements keep their links.
  struct list passing;
  list_init(&passing);
  list_push_back(&passing, &record->elem);
  list_init(&passing);

  sema_down(&mutex);
  list_push_back(&records, &record->elem);
  sema_up(&mutex);
  return process_execute(command_line);
}
