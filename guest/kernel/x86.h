// Instructions and table formats that C cannot express.
#pragma once
#include "boot/layout.h"
#include <stddef.h>
#include <stdint.h>

// Inlined even at -O0, so that a port access is charged to the driver that makes it.
#define INSTRUCTION static inline __attribute__((always_inline))

#define EFLAGS_ALWAYS_SET 0x002
#define EFLAGS_INTERRUPTS 0x200

INSTRUCTION uint8_t inb(uint16_t port) {
  uint8_t value;
  asm volatile("inb %1, %0" : "=a"(value) : "Nd"(port));
  return value;
}

INSTRUCTION void outb(uint16_t port, uint8_t value) {
  asm volatile("outb %0, %1" : : "a"(value), "Nd"(port));
}

INSTRUCTION void outw(uint16_t port, uint16_t value) {
  asm volatile("outw %0, %1" : : "a"(value), "Nd"(port));
}

INSTRUCTION void insw(uint16_t port, void *to, size_t words) {
  asm volatile("rep insw" : "+D"(to), "+c"(words) : "d"(port) : "memory");
}

INSTRUCTION void outsw(uint16_t port, const void *from, size_t words) {
  asm volatile("rep outsw" : "+S"(from), "+c"(words) : "d"(port) : "memory");
}

INSTRUCTION uintptr_t read_cr2(void) {
  uintptr_t address;
  asm volatile("movl %%cr2, %0" : "=r"(address));
  return address;
}

INSTRUCTION void write_cr3(uintptr_t physical) {
  asm volatile("movl %0, %%cr3" : : "r"(physical) : "memory");
}

// The operand of lgdt and lidt.
struct __attribute__((packed)) table_register {
  uint16_t limit;
  const void *base;
};

enum gate_type { INTERRUPT_GATE = 0xe, TRAP_GATE = 0xf };

// An IDT entry that code in `ring` or a more privileged one may invoke with `int`.
INSTRUCTION uint64_t make_gate(uintptr_t entry, enum gate_type type, unsigned ring) {
  const uint32_t present = 0x8000;
  uint32_t low = SELECTOR_KERNEL_CODE << 16 | (entry & 0xffff);
  uint32_t high = (entry & 0xffff0000) | present | ring << 13 | type << 8;
  return (uint64_t)high << 32 | low;
}
