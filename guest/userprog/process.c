#include "userprog/process.h"
#include "kernel/console.h"
#include "kernel/interrupt.h"
#include "kernel/malloc.h"
#include "kernel/paging.h"
#include "lib/string.h"
#include "userprog/load.h"

struct lock process_lock;

void process_init(void) {
  lock_init(&process_lock);
}

void process_set_state(struct process *process, enum process_state state) {
  lock_acquire(&process_lock);
  process->state = state;
  cond_signal(&process->state_changed, &process_lock);
  lock_release(&process_lock);
}

void process_await_state(struct process *process, enum process_state state) {
  lock_acquire(&process_lock);
  while (process->state < state)
    cond_wait(&process->state_changed, &process_lock);
  lock_release(&process_lock);
}

static void drop_reference(struct process *process) {
  lock_acquire(&process_lock);
  bool was_last = --process->references == 0;
  lock_release(&process_lock);
  if (was_last)
    free(process);
}

// Interrupts are off because the scheduler also reads the field and loads CR3.
static void use_pagedir(uint32_t *pagedir) {
  enum intr_level level = intr_disable();
  thread_current()->pagedir = pagedir;
  pagedir_activate(pagedir);
  intr_set_level(level);
}

static _Noreturn void fail_to_load(const char *reason) {
  printf("load: %s: %s\n", thread_current()->name, reason);
  process_exit(-1);
}

static void start_process(void *argument) {
  struct thread *thread = thread_current();
  struct process *process = thread->process = argument;
  struct intr_frame frame = {
      .cs = SELECTOR_USER_CODE,
      .ds = SELECTOR_USER_DATA,
      .es = SELECTOR_USER_DATA,
      .fs = SELECTOR_USER_DATA,
      .gs = SELECTOR_USER_DATA,
      .ss = SELECTOR_USER_DATA,
      .eflags = EFLAGS_ALWAYS_SET | EFLAGS_INTERRUPTS,
  };

  const struct file *file = file_find(thread->name);
  if (file == NULL)
    fail_to_load("no such program");
  uint32_t *pagedir = pagedir_create();
  use_pagedir(pagedir);
  if (pagedir == NULL || !load_stack(pagedir, process->command_line, &frame.esp))
    fail_to_load("out of memory");
  if (!load_program(pagedir, file, &frame.eip))
    fail_to_load("not an i386 ELF program that fits in memory");

  process->loaded = true;
  process_set_state(process, PROCESS_RUNNING);
  intr_resume(&frame);
}

static void copy_first_word(char *word, const char *line, size_t size) {
  while (*line == ' ')
    line++;
  size_t length = 0;
  for (; length < size - 1 && line[length] != '\0' && line[length] != ' '; length++)
    word[length] = line[length];
  word[length] = '\0';
}

tid_t process_execute(const char *command_line) {
  if (strlen(command_line) >= MAX_COMMAND_LINE)
    return TID_ERROR;
  struct process *child = malloc(sizeof *child);
  if (child == NULL)
    return TID_ERROR;
  *child = (struct process){.state = PROCESS_LOADING, .references = 2};
  strlcpy(child->command_line, command_line, sizeof child->command_line);
  cond_init(&child->state_changed);

  char name[sizeof thread_current()->name];
  copy_first_word(name, command_line, sizeof name);
  child->tid = thread_create(name, start_process, child);
  if (child->tid == TID_ERROR) {
    free(child);
    return TID_ERROR;
  }

  process_await_state(child, PROCESS_RUNNING);
  if (!child->loaded) {
    drop_reference(child);
    return TID_ERROR;
  }
  list_push_back(&thread_current()->children, &child->elem);
  return child->tid;
}

int process_wait(tid_t tid) {
  list_for_each(elem, &thread_current()->children) {
    struct process *child = list_entry(elem, struct process, elem);
    if (child->tid == tid) {
      process_await_state(child, PROCESS_EXITED);
      int status = child->exit_status;
      list_remove(elem);
      drop_reference(child);
      return status;
    }
  }
  return -1;
}

void process_exit(int status) {
  struct thread *thread = thread_current();
  // Before the parent wakes, so that this line comes ahead of whatever it prints next.
  printf("%s: exit(%d)\n", thread->name, status);

  fd_close_all();
  while (!list_empty(&thread->children))
    drop_reference(list_entry(list_pop_front(&thread->children), struct process, elem));
  uint32_t *pagedir = thread->pagedir;
  use_pagedir(NULL);
  pagedir_destroy(pagedir);

  thread->process->exit_status = status;
  process_set_state(thread->process, PROCESS_EXITED);
  drop_reference(thread->process);
  thread_exit();
}
