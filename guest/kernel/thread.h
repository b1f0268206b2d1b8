// Kernel threads, scheduled round robin.
#pragma once
#include "lib/list.h"
#include <stdint.h>

typedef int tid_t;
#define TID_ERROR (-1)

enum thread_status { THREAD_RUNNING, THREAD_READY, THREAD_BLOCKED, THREAD_DYING };

// Lies at the bottom of a page. The thread's kernel stack grows down toward it from the top.
struct thread {
  tid_t tid;
  enum thread_status status;
  char name[16];
  uint8_t *stack;          // The saved stack pointer, while another thread runs.
  struct list_elem elem;   // In the ready list, or among a semaphore's waiters.
  uint32_t *pagedir;       // NULL unless it runs a user program.
  struct process *process; // Likewise.
  struct descriptor *descriptors; // Its open files.
  struct list children;    // The processes it has started and not waited for.
  unsigned magic;          // Last, so that a stack overflow destroys it first.
};

typedef void thread_func(void *argument);

// Turns the code that is running into the first thread.
void thread_init(void);
// Turns interrupts on, and preemption with them.
void thread_start(void);
// Called on each timer interrupt.
void thread_tick(void);

tid_t allocate_tid(void);
tid_t thread_create(const char *name, thread_func *function, void *argument);
struct thread *thread_current(void);
// Sleeps until thread_unblock. Interrupts must be off.
void thread_block(void);
// Makes a blocked thread ready. The caller keeps the CPU.
void thread_unblock(struct thread *thread);
void thread_yield(void);
_Noreturn void thread_exit(void);
