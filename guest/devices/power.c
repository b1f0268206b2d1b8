#include "devices/power.h"
#include "devices/timer.h"
#include "kernel/console.h"
#include "kernel/interrupt.h"

void power_off(void) {
  intr_disable(); // From here on, printing also drains the serial queue.
  printf("Timer: %u ticks\n", (unsigned)timer_ticks());
  printf("Powering off...\n");
  cut_power();
}
