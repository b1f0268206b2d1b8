// Exceptions, device interrupts and the interrupt flag.
#pragma once
#include <stdbool.h>
#include <stdint.h>

#define EXCEPTION_COUNT 0x20

enum intr_level { INTR_OFF, INTR_ON };

// What the CPU and interrupt-entry.S have pushed, lowest address first.
struct intr_frame {
  uint32_t edi, esi, ebp, ignored_esp, ebx, edx, ecx, eax;
  uint32_t gs, fs, es, ds;
  uint32_t vec_no, error_code, frame_pointer;
  uint32_t eip, cs, eflags;
  uint32_t esp, ss; // Only when user code was interrupted.
};

typedef void intr_handler_func(struct intr_frame *frame);

void intr_init(void);
// Each of these handlers runs with interrupts off. A device's must not sleep.
void intr_register_exception(unsigned vector, intr_handler_func *handler);
void intr_register_irq(unsigned line, intr_handler_func *handler);
// User code may invoke this vector. The handler runs with interrupts on.
void intr_register_trap(unsigned vector, intr_handler_func *handler);

// The three that change the level return the old one.
enum intr_level intr_get_level(void);
enum intr_level intr_set_level(enum intr_level level);
enum intr_level intr_enable(void);
enum intr_level intr_disable(void);

// Whether a device's handler is running.
bool intr_context(void);
// From a device's handler: switch threads once it is done.
void intr_yield_on_return(void);
// Loads every register from `frame`, as the end of an interrupt does.
_Noreturn void intr_resume(const struct intr_frame *frame);
