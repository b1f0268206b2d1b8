#include "guest.h"

#define HANDLER static __attribute__((interrupt)) void
enum { TIMER, KEYBOARD, CLOCK = 8, IRQ_VECTORS = 0x20 };

struct gate {
  uint16_t low, selector, flags, high;
};
extern struct gate gates[256];
extern uint32_t loader_magic, *boot_info, loader_stack;

void set_gate(int vector, void *handler);
void load_gates(void);
// Moves the PICs to IRQ_VECTORS, and unmasks one line and the timer if asked.
void open_line(int line, bool with_timer);
uint8_t read_cmos(int index);
void write_cmos(int index, uint8_t value);

INLINE void end_interrupt(void) {
  outb(0x20, 0x20);
}

INLINE void rest(void) {
  for (;;)
    asm volatile("sti; hlt");
}
