// On one CPU, turning interrupts off is what makes these operations atomic.
#include "kernel/synch.h"
#include "kernel/debug.h"
#include "kernel/interrupt.h"
#include "kernel/thread.h"

void sema_init(struct semaphore *sema, unsigned value) {
  sema->value = value;
  list_init(&sema->waiters);
}

void sema_down(struct semaphore *sema) {
  enum intr_level level = intr_disable();
  while (sema->value == 0) {
    list_push_back(&sema->waiters, &thread_current()->elem);
    thread_block();
  }
  sema->value--;
  intr_set_level(level);
}

bool sema_try_down(struct semaphore *sema) {
  enum intr_level level = intr_disable();
  bool available = sema->value > 0;
  if (available)
    sema->value--;
  intr_set_level(level);
  return available;
}

void sema_up(struct semaphore *sema) {
  enum intr_level level = intr_disable();
  sema->value++;
  if (!list_empty(&sema->waiters))
    thread_unblock(list_entry(list_pop_front(&sema->waiters), struct thread, elem));
  intr_set_level(level);
}

void lock_init(struct lock *lock) {
  lock->holder = NULL;
  sema_init(&lock->semaphore, 1);
}

void lock_acquire(struct lock *lock) {
  enum intr_level level = intr_disable();
  struct thread *current = thread_current();
  ASSERT(lock->holder != current);
  sema_down(&lock->semaphore);
  lock->holder = current;
  intr_set_level(level);
}

bool lock_try_acquire(struct lock *lock) {
  enum intr_level level = intr_disable();
  bool acquired = sema_try_down(&lock->semaphore);
  if (acquired)
    lock->holder = thread_current();
  intr_set_level(level);
  return acquired;
}

void lock_release(struct lock *lock) {
  enum intr_level level = intr_disable();
  ASSERT(lock->holder == thread_current());
  lock->holder = NULL;
  sema_up(&lock->semaphore);
  intr_set_level(level);
}

bool lock_held_by_current_thread(const struct lock *lock) {
  enum intr_level level = intr_disable();
  bool held = lock->holder == thread_current();
  intr_set_level(level);
  return held;
}

// Each waiter has a semaphore of its own, which keeps a signal that comes before it is asleep.
struct waiter {
  struct list_elem elem;
  struct semaphore signalled;
};

void cond_init(struct condition *condition) {
  list_init(&condition->waiters);
}

void cond_wait(struct condition *condition, struct lock *lock) {
  struct waiter waiter;
  sema_init(&waiter.signalled, 0);
  list_push_back(&condition->waiters, &waiter.elem);
  lock_release(lock);
  sema_down(&waiter.signalled);
  lock_acquire(lock);
}

void cond_signal(struct condition *condition, struct lock *lock) {
  ASSERT(lock_held_by_current_thread(lock));
  if (!list_empty(&condition->waiters))
    sema_up(&list_entry(list_pop_front(&condition->waiters), struct waiter, elem)->signalled);
}

void cond_broadcast(struct condition *condition, struct lock *lock) {
  while (!list_empty(&condition->waiters))
    cond_signal(condition, lock);
}
