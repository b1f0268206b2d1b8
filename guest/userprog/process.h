// User processes. Each is one thread with an address space.
#pragma once
#include "kernel/synch.h"
#include "kernel/thread.h"
#include "userprog/filesys.h"

#define MAX_COMMAND_LINE 256 // With its NUL.

// A process goes through these in order. One that cannot be loaded skips the second.
enum process_state { PROCESS_LOADING, PROCESS_RUNNING, PROCESS_EXITED };

// What a parent and its child share. Whichever is done with it last frees it.
struct process {
  char command_line[MAX_COMMAND_LINE]; // Constant once the child exists.

  // The parent's alone.
  tid_t tid;
  struct list_elem elem;

  // Written by the child before the change of state that lets the parent read them.
  bool loaded;
  int exit_status;

  // Guarded by process_lock.
  enum process_state state;
  struct condition state_changed;
  unsigned references;
};

extern struct lock process_lock;

void process_init(void);
// Starts a program and waits until it is loaded. Returns its id, or TID_ERROR.
tid_t process_execute(const char *command_line);
// Returns the child's exit status, or -1 if it is no child or has been waited for already.
int process_wait(tid_t tid);
_Noreturn void process_exit(int status);

void process_set_state(struct process *process, enum process_state state);
// Sleeps until the process is in `state` or a later one.
void process_await_state(struct process *process, enum process_state state);
