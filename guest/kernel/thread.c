#include "kernel/thread.h"
#include "kernel/debug.h"
#include "kernel/gdt.h"
#include "kernel/interrupt.h"
#include "kernel/paging.h"
#include "kernel/palloc.h"
#include "kernel/synch.h"
#include "lib/string.h"

#define THREAD_MAGIC 0xcd6abf4b
#define TIME_SLICE 4 // Ticks.

// What switch_threads leaves on the stack of a thread that is not running.
struct switch_frame {
  uintptr_t edi, esi, ebp, ebx;
  void (*eip)(void);
};

// Defined in switch.S, or called from it.
struct thread *switch_threads(struct thread *cur, struct thread *next);
void switch_entry(void);
void thread_schedule_tail(struct thread *previous);
_Noreturn void kernel_thread(thread_func *function, void *argument);

// For debuggers that have no type information.
const uint32_t thread_stack_ofs = offsetof(struct thread, stack);
_Static_assert(offsetof(struct thread, stack) == 24, "switch.S relies on this offset");

// Touched only with interrupts off.
static struct list ready_list;
static struct thread *initial_thread;
static struct thread *idle_thread; // Runs when the ready list is empty, and is never in it.
static unsigned thread_ticks;      // Since the last switch.

static struct lock tid_lock;
static tid_t next_tid = 1;

tid_t allocate_tid(void) {
  lock_acquire(&tid_lock);
  tid_t tid = next_tid++;
  lock_release(&tid_lock);
  return tid;
}

static void init_thread(struct thread *thread, const char *name, enum thread_status status) {
  *thread = (struct thread){.status = status, .magic = THREAD_MAGIC};
  strlcpy(thread->name, name, sizeof thread->name);
  list_init(&thread->children);
  thread->tid = allocate_tid();
}

// A blocked thread that will call `function` when it first runs, or NULL if memory is short.
static struct thread *new_thread(const char *name, thread_func *function, void *argument) {
  struct thread *thread = palloc_get_page(0);
  if (thread == NULL)
    return NULL;
  init_thread(thread, name, THREAD_BLOCKED);

  struct switch_frame *frame = (struct switch_frame *)((uint8_t *)thread + PAGE_SIZE) - 1;
  *frame = (struct switch_frame){
      .ebx = (uintptr_t)function, .esi = (uintptr_t)argument, .eip = switch_entry};
  thread->stack = (uint8_t *)frame;
  return thread;
}

void thread_init(void) {
  list_init(&ready_list);
  lock_init(&tid_lock);
  initial_thread = page_start(__builtin_frame_address(0));
  init_thread(initial_thread, "main", THREAD_RUNNING);
}

static void idle(void *argument UNUSED) {
  for (;;) {
    intr_disable();
    thread_block();
    // sti takes effect one instruction late, so no wake-up can slip in before the hlt.
    asm volatile("sti; hlt" : : : "memory");
  }
}

void thread_start(void) {
  idle_thread = new_thread("idle", idle, NULL);
  ASSERT(idle_thread != NULL);
  intr_enable();
}

void thread_tick(void) {
  if (++thread_ticks >= TIME_SLICE)
    intr_yield_on_return();
}

tid_t thread_create(const char *name, thread_func *function, void *argument) {
  struct thread *thread = new_thread(name, function, argument);
  if (thread == NULL)
    return TID_ERROR;
  tid_t tid = thread->tid; // Once it is ready, it may run, exit and be freed at any moment.
  thread_unblock(thread);
  return tid;
}

void kernel_thread(thread_func *function, void *argument) {
  intr_enable();
  function(argument);
  thread_exit();
}

struct thread *thread_current(void) {
  struct thread *thread = page_start(__builtin_frame_address(0));
  ASSERT(thread->magic == THREAD_MAGIC);
  return thread;
}

// Completes a switch, on the new thread's stack. `previous` is NULL if the same thread goes on.
void thread_schedule_tail(struct thread *previous) {
  struct thread *current = thread_current();
  current->status = THREAD_RUNNING;
  thread_ticks = 0;
  if (previous == NULL)
    return;

  pagedir_activate(current->pagedir);
  tss_set_kernel_stack((uint8_t *)current + PAGE_SIZE);
  // A thread cannot free the stack that it stands on, so its successor does.
  if (previous->status == THREAD_DYING && previous != initial_thread)
    palloc_free_page(previous);
}

// Gives the CPU to the next thread, leaving the current one in `status`.
static void schedule(enum thread_status status) {
  ASSERT(intr_get_level() == INTR_OFF);
  ASSERT(!intr_context());
  struct thread *current = thread_current();
  current->status = status;

  struct thread *next = idle_thread;
  if (!list_empty(&ready_list))
    next = list_entry(list_pop_front(&ready_list), struct thread, elem);
  thread_schedule_tail(next == current ? NULL : switch_threads(current, next));
}

void thread_block(void) {
  schedule(THREAD_BLOCKED);
}

void thread_unblock(struct thread *thread) {
  enum intr_level level = intr_disable();
  ASSERT(thread->status == THREAD_BLOCKED);
  thread->status = THREAD_READY;
  list_push_back(&ready_list, &thread->elem);
  intr_set_level(level);
}

void thread_yield(void) {
  enum intr_level level = intr_disable();
  struct thread *current = thread_current();
  if (current != idle_thread)
    list_push_back(&ready_list, &current->elem);
  schedule(THREAD_READY);
  intr_set_level(level);
}

void thread_exit(void) {
  intr_disable();
  schedule(THREAD_DYING);
  PANIC("a dead thread was scheduled");
}
