// Semaphores, and the locks and condition variables that are built on them.
#pragma once
#include "lib/list.h"

struct semaphore {
  unsigned value;
  struct list waiters;
};

void sema_init(struct semaphore *sema, unsigned value);
void sema_down(struct semaphore *sema);
bool sema_try_down(struct semaphore *sema);
// Never sleeps, so an interrupt handler may call it.
void sema_up(struct semaphore *sema);

// Not recursive, and not fair: a release only makes a waiter ready, so the releasing thread can
// take the lock straight back.
struct lock {
  struct thread *holder;
  struct semaphore semaphore;
};

void lock_init(struct lock *lock);
void lock_acquire(struct lock *lock);
bool lock_try_acquire(struct lock *lock);
void lock_release(struct lock *lock);
bool lock_held_by_current_thread(const struct lock *lock);

// The caller holds `lock`. A woken thread must test its condition again.
struct condition {
  struct list waiters;
};

void cond_init(struct condition *condition);
void cond_wait(struct condition *condition, struct lock *lock);
void cond_signal(struct condition *condition, struct lock *lock);
void cond_broadcast(struct condition *condition, struct lock *lock);
