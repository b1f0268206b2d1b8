#pragma once
#include "kernel/x86.h"

// Prints the closing lines, then cuts the power.
_Noreturn void power_off(void);

// Each emulator obeys at least one of these ports.
static inline _Noreturn void cut_power(void) {
  enum { ACPI_CONTROL = 0x604, OLD_ACPI_CONTROL = 0xb004, ACPI_SLEEP = 0x2000 };
  enum { DEBUG_EXIT = 0xf4, DEBUG_EXIT_SUCCESS = 0x30 };
  outw(ACPI_CONTROL, ACPI_SLEEP);
  outw(OLD_ACPI_CONTROL, ACPI_SLEEP);
  outb(DEBUG_EXIT, DEBUG_EXIT_SUCCESS);
  for (;;)
    asm volatile("cli; hlt");
}
