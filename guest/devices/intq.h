// A bounded queue of bytes between threads and an interrupt handler.
// Interrupts must be off for every call. A handler checks first that its call will not sleep.
#pragma once
#include "kernel/synch.h"
#include <stdint.h>

#define INTQ_BUFSIZE 64 // One slot stays unused, to tell full from empty.

struct intq {
  struct lock lock;         // Held by the one sleeper. Other threads queue up on it.
  struct thread *not_full;  // Asleep until there is room.
  struct thread *not_empty; // Asleep until there is a byte.
  uint8_t buf[INTQ_BUFSIZE];
  unsigned head; // Where the next byte goes in.
  unsigned tail; // Where the next byte comes out.
};

void intq_init(struct intq *queue);
bool intq_empty(const struct intq *queue);
bool intq_full(const struct intq *queue);
uint8_t intq_getc(struct intq *queue);
void intq_putc(struct intq *queue, uint8_t byte);
