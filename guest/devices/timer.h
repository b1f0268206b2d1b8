// The tick, which drives preemption and sleeping.
#pragma once
#include <stdint.h>

void timer_init(unsigned frequency);
int64_t timer_ticks(void);
void timer_sleep(int64_t tick_count);
