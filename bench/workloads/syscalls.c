// Four ring 3 processes pass messages through a kernel buffer with `int 0x30`. Every fourth call
// yields, which switches stacks and reloads CR3. The timer never preempts, so the order is fixed.
#include "kernel/gdt.h"
#include "lib/syscall-numbers.h"
#include "runtime/runtime.h"

#define PROCESS_COUNT 4
#define MAX_MESSAGE 32
#define USER_CODE 0x08048000
#define USER_STACK (PHYS_BASE - PAGE_SIZE)

enum { SYS_GETPID = 20, SYS_YIELD, SYS_RECEIVE, SYS_SEND };

struct process {
  uint32_t *pagedir;
  uint8_t *stack_top;
  uint32_t pid;
  uint32_t unused[3];
  uint32_t *stack;
};
_Static_assert(offsetof(struct process, stack) == 24, "switch.S relies on this offset");

// Defined in switch.S, or called from it.
struct process *switch_threads(struct process *cur, struct process *next);
void switch_entry(void);
void thread_schedule_tail(struct process *previous);
void kernel_thread(uintptr_t entry, unsigned rounds);

extern char kernel_start[], kernel_read_only_end[];

static struct process processes[PROCESS_COUNT], boot_thread, *current;
static uint8_t mailbox[MAX_MESSAGE];
static uint32_t exit_checksum;

// These two run in ring 3, from a second mapping of the image, so they use no absolute address.
static uint32_t system_call(uint32_t number, uint32_t first, uint32_t second) {
  uint32_t result;
  asm volatile("pushl %3; pushl %2; pushl %1; int %4; addl $12, %%esp"
               : "=a"(result)
               : "r"(number), "r"(first), "r"(second), "i"(SYSCALL_VECTOR)
               : "memory", "cc");
  return result;
}

static void user_main(unsigned rounds) {
  uint8_t message[MAX_MESSAGE];
  uint32_t checksum = 0;
  for (unsigned round = 0; round < rounds; round++) {
    uint32_t pid = system_call(SYS_GETPID, 0, 0);
    uint32_t length = system_call(SYS_RECEIVE, (uintptr_t)message, 1 + round % MAX_MESSAGE);
    for (uint32_t i = 0; i < length; i++) {
      checksum = mix(checksum, message[i] + pid);
      message[i] = checksum;
    }
    system_call(SYS_SEND, (uintptr_t)message, length);
    system_call(SYS_YIELD, 0, 0);
  }
  system_call(SYS_EXIT, checksum, 0);
}

static void *checked(uintptr_t user, size_t size) {
  if (user >= PHYS_BASE || size > PHYS_BASE - user)
    fail("a kernel pointer");
  for (uintptr_t page = user & -PAGE_SIZE; page < user + size; page += PAGE_SIZE)
    if (!(*page_entry(current->pagedir, page) & PAGE_PRESENT))
      fail("an unmapped pointer");
  return (void *)user;
}

static uint32_t copy_message(uint8_t *to, const uint8_t *from, uint32_t length) {
  for (uint32_t i = 0; i < length; i++)
    to[i] = from[i];
  return length;
}

void thread_schedule_tail(struct process *) {
  write_cr3(physical_address(current->pagedir));
  tss_set_kernel_stack(current->stack_top);
}

static void switch_to(struct process *next) {
  asm volatile("cli" : : : "memory");
  struct process *previous = current;
  current = next;
  thread_schedule_tail(switch_threads(previous, next));
  asm volatile("sti" : : : "memory");
}

static void handle_system_call(struct intr_frame *frame) {
  const uint32_t *words = checked(frame->esp, 3 * sizeof *words);
  switch (words[0]) {
  case SYS_GETPID:
    frame->eax = current->pid;
    break;
  case SYS_RECEIVE:
    frame->eax = copy_message(checked(words[1], words[2]), mailbox, words[2]);
    break;
  case SYS_SEND:
    frame->eax = copy_message(mailbox, checked(words[1], words[2]), words[2]);
    break;
  case SYS_YIELD:
    switch_to(&processes[(current->pid + 1) % PROCESS_COUNT]);
    break;
  case SYS_EXIT: // They make equally many calls, so they exit in order.
    exit_checksum = mix(exit_checksum, words[1]);
    switch_to(current->pid + 1 < PROCESS_COUNT ? current + 1 : &boot_thread);
    break;
  default:
    fail("an unknown system call");
  }
}

// A process's first kernel code: enters `entry(rounds)` in ring 3.
void kernel_thread(uintptr_t entry, unsigned rounds) {
  uint32_t *user_stack = (uint32_t *)PHYS_BASE - 2;
  user_stack[1] = rounds;
  struct intr_frame frame = {
      .eip = entry,
      .esp = (uintptr_t)user_stack,
      .cs = SELECTOR_USER_CODE,
      .ds = SELECTOR_USER_DATA,
      .es = SELECTOR_USER_DATA,
      .ss = SELECTOR_USER_DATA,
      .eflags = EFLAGS_ALWAYS_SET | EFLAGS_INTERRUPTS,
  };
  intr_resume(&frame);
}

static void create_process(uint32_t pid, unsigned rounds) {
  uint32_t *pagedir = memcpy(new_page(), kernel_pagedir, PAGE_SIZE);
  uintptr_t to_user = USER_CODE - (uintptr_t)kernel_start;
  for (char *page = kernel_start; page < kernel_read_only_end; page += PAGE_SIZE)
    *page_entry(pagedir, (uintptr_t)page + to_user) =
        physical_address(page) | PAGE_PRESENT | PAGE_USER;
  uintptr_t stack_page = physical_address(new_page());
  *page_entry(pagedir, USER_STACK) = stack_page | PAGE_PRESENT | PAGE_WRITABLE | PAGE_USER;

  // What switch_threads pops: EDI, ESI, EBP, EBX and where to return to.
  uint32_t saved[] = {0, rounds, 0, (uintptr_t)user_main + to_user, (uintptr_t)switch_entry};
  uint8_t *top = (uint8_t *)new_page() + PAGE_SIZE;
  processes[pid] = (struct process){.pagedir = pagedir, .stack_top = top, .pid = pid};
  processes[pid].stack = memcpy(top - sizeof saved, saved, sizeof saved);
}

uint32_t run_workload(unsigned rounds) {
  set_handler(SYSCALL_VECTOR, handle_system_call);
  for (uint32_t pid = 0; pid < PROCESS_COUNT; pid++)
    create_process(pid, rounds);
  boot_thread.pagedir = kernel_pagedir;
  current = &boot_thread;
  switch_to(&processes[0]);
  return exit_checksum;
}
