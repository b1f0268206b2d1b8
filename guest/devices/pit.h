// Channel 0 of the 8254 interval timer.
#pragma once
#include "kernel/x86.h"

#define PIT_IRQ 0
#define PIT_CLOCK_HZ 1193180

static inline void pit_start(unsigned frequency) {
  enum { CHANNEL_0 = 0x40, CONTROL = 0x43, CHANNEL_0_RATE_GENERATOR = 0x34 };
  unsigned period = (PIT_CLOCK_HZ + frequency / 2) / frequency;
  outb(CONTROL, CHANNEL_0_RATE_GENERATOR);
  outb(CHANNEL_0, period);
  outb(CHANNEL_0, period >> 8);
}
