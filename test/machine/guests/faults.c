// Mistakes of a first kernel. A comment `// NAME` marks a line that a report must name.
#include "kernel.h"

HANDLER ignore(void *frame) {
  end_interrupt();
}

SCENE(empty_table) {
  load_gates();
  rest();
}

SCENE(no_table) {
  rest();
}

SCENE(no_keyboard_gate) {
  set_gate(IRQ_VECTORS + TIMER, ignore);
  open_line(KEYBOARD, true);
  rest();
}

SCENE(wrong_selector) {
  set_gate(IRQ_VECTORS + TIMER, ignore);
  gates[IRQ_VECTORS + TIMER].selector = 0x10;
  open_line(TIMER, true);
  rest();
}

SCENE(padded_pointer) {
  set_gate(0x80, ignore);
  volatile struct {
    uint16_t limit;
    struct gate *base;
  } pointer = {sizeof gates - 1, gates};
  asm volatile("lidt %0; int $0x80" : : "m"(pointer));
}

SCENE(pointer_as_table) {
  static uint16_t pointer[3] = {sizeof gates - 1};
  set_gate(0x80, ignore);
  pointer[1] = (uint32_t)pointer, pointer[2] = (uint32_t)pointer >> 16;
  asm volatile("lidt %0; int $0x80" : : "m"(pointer));
}

SCENE(lost_gdt) {
  static const uint16_t pointer[] = {23, 0, 0x4000};
  asm volatile("lgdt %0; ljmp $8, $1f; 1:" : : "m"(pointer));
}

SCENE(bios_in_protected_mode) {
  asm volatile("int $0x10");
}

SCENE(sse_without_table) {
  asm volatile("pxor %xmm0, %xmm0");
}

HANDLER give_up(void *frame) {
  asm volatile("hlt");
}

SCENE(tick_as_double_fault) {
  set_gate(8, give_up);
  load_gates();
  rest();
}

HANDLER forget_end(void *frame) { // forget_end
  inb(0x60);
}

SCENE(no_end_of_interrupt) {
  set_gate(IRQ_VECTORS + KEYBOARD, forget_end);
  open_line(KEYBOARD, false);
  rest();
}

HANDLER end_at_second_pic(void *frame) { // end_at_second_pic
  read_cmos(0x0c);
  outb(0xa0, 0x20);
}

SCENE(no_end_at_first_pic) {
  set_gate(IRQ_VECTORS + CLOCK, end_at_second_pic);
  open_line(CLOCK, false);
  write_cmos(0x0b, 0x42);
  rest();
}

SCENE(key_never_read) {
  set_gate(IRQ_VECTORS + KEYBOARD, ignore);
  open_line(KEYBOARD, false);
  rest();
}

// No mistake: nearly all of the time goes in a handler, with interrupts on and before its end of interrupt.
HANDLER work_long(void *frame) {
  asm volatile("sti");
  for (volatile int n = 0; n < 30000; n++)
    ;
  asm volatile("cli");
  end_interrupt();
}

SCENE(long_handler) {
  set_gate(IRQ_VECTORS + TIMER, work_long);
  open_line(TIMER, true);
  outb(0x43, 0x34), outb(0x40, 0), outb(0x40, 1);
  rest();
}

HANDLER just_return(void *frame) {}

static void divide_by_zero(void *handler) {
  set_gate(0, handler);
  load_gates();
  for (;;)
    asm volatile("div %b0" : : "c"(0) : "eax"); // divide
}

SCENE(repeated_fault) {
  divide_by_zero(just_return);
}

HANDLER skip_instruction(uint32_t *frame) {
  frame[0] += 2;
}

// No mistake either.
SCENE(skipped_faults) {
  divide_by_zero(skip_instruction);
}

static void panic(const char *message) {
  print(message);
  for (;;)
    ;
}

static void find_inode(int number) {
  if (number == 0)
    panic("panic: no such inode\n"); // panics
}

SCENE(panic_loop) {
  find_inode(boot_info[5]); // calls
  print("found\n");
}

SCENE(long_mode) {
  // Far from the other scenes, which must not be taken for a part of this.
  asm volatile("jmp 2f; .skip 3072; 2: mov $0x80000000, %eax; cpuid; cmp $0x80000001, %eax; 1: jb 1b\n"
               "mov $0xc0000080, %ecx; rdmsr; or $0x100, %eax; wrmsr; .skip 2048");
}
