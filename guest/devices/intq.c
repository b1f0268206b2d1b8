#include "devices/intq.h"
#include "kernel/thread.h"

void intq_init(struct intq *queue) {
  *queue = (struct intq){0};
  lock_init(&queue->lock);
}

bool intq_empty(const struct intq *queue) {
  return queue->head == queue->tail;
}

bool intq_full(const struct intq *queue) {
  return (queue->head + 1) % INTQ_BUFSIZE == queue->tail;
}

static void sleep_while(bool (*stuck)(const struct intq *), struct intq *queue,
                        struct thread **sleeper) {
  if (!stuck(queue))
    return;
  lock_acquire(&queue->lock);
  // The queue may have changed while we waited for the lock, or between waking and running.
  while (stuck(queue)) {
    *sleeper = thread_current();
    thread_block();
  }
  lock_release(&queue->lock);
}

static void wake(struct thread **sleeper) {
  if (*sleeper != NULL)
    thread_unblock(*sleeper);
  *sleeper = NULL;
}

uint8_t intq_getc(struct intq *queue) {
  sleep_while(intq_empty, queue, &queue->not_empty);
  uint8_t byte = queue->buf[queue->tail];
  queue->tail = (queue->tail + 1) % INTQ_BUFSIZE;
  wake(&queue->not_full);
  return byte;
}

void intq_putc(struct intq *queue, uint8_t byte) {
  sleep_while(intq_full, queue, &queue->not_full);
  queue->buf[queue->head] = byte;
  queue->head = (queue->head + 1) % INTQ_BUFSIZE;
  wake(&queue->not_empty);
}
