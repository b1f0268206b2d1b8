// What the loader and the firmware leave behind, and the devices that kernels look at.
#include "kernel.h"

SCENE(loader) {
  uint32_t *info = boot_info;
  SHOW("registers", loader_magic, (uint32_t)info, loader_stack);
  SHOW("info", info[0], info[1], info[2], info[3], info[4], info[5], info[6]);
  print((char *)info[4]);
  print("\n");
  for (uint32_t n = 0, *module = (uint32_t *)info[6]; n < info[5]; n++, module += 4) {
    print((char *)module[2]);
    SHOW(":", module[0], module[1] - module[0], AT(uint32_t, module[0]));
  }
  for (uint32_t *range = (uint32_t *)info[12]; (uint32_t)range < info[12] + info[11]; range += 6)
    SHOW("range", range[0], range[1], range[2], range[3], range[4], range[5]);
  SHOW("bss", gates[255].flags);
  SHOW("cmos", read_cmos(0x15), read_cmos(0x16), read_cmos(0x17), read_cmos(0x18), read_cmos(0x30), read_cmos(0x31),
       read_cmos(0x34), read_cmos(0x35));
  SHOW("data area", AT(uint16_t, 0x400), AT(uint16_t, 0x40e), AT(uint8_t, 0x410) & 0x30, AT(uint16_t, 0x413),
       AT(uint8_t, 0x449), AT(uint16_t, 0x44a), AT(uint16_t, 0x463), AT(uint32_t, 0x480), AT(uint8_t, 0x484));
}

static volatile int clock_interrupts;
static uint8_t wanted_cause;

HANDLER on_clock(void *frame) {
  SHOW("cause", read_cmos(0x0c) & (0x80 | wanted_cause));
  if (++clock_interrupts == 2)
    power_off();
  outb(0xa0, 0x20);
  end_interrupt();
}

static void await_clock(uint8_t cause) {
  set_gate(IRQ_VECTORS + CLOCK, on_clock);
  open_line(CLOCK, false);
  read_cmos(0x0c);
  write_cmos(0x0b, read_cmos(0x0b) | (wanted_cause = cause));
  rest();
}

SCENE(clock_periodic) {
  await_clock(0x40);
}

SCENE(clock_update) {
  await_clock(0x10);
}

SCENE(clock_alarm) {
  for (int index = 1; index < 6; index += 2)
    write_cmos(index, 0xff);
  await_clock(0x20);
}

SCENE(reset_control) {
  outb(0xcf9, 0x02);
  print("armed\n");
  outb(0xcf9, 0x06);
  print("not reset\n");
}

static uint16_t sector[256];

static void transfer(uint8_t command, int count, uint32_t address) {
  outb(0x3f6, 2);
  outb(0x1f2, count);
  for (int n = 0; n < 4; n++)
    outb(0x1f3 + n, address >> 8 * n);
  outb(0x1f7, command);
  for (int n = 0; n < count * 256; n++) {
    while (n % 256 == 0 && (inb(0x1f7) & 0x88) != 0x08)
      ;
    if (command == 0x30)
      asm volatile("outw %0, %1" : : "a"(sector[n % 256]), "d"((uint16_t)0x1f0));
    else
      asm volatile("inw %1, %0" : "=a"(sector[n % 256]) : "d"((uint16_t)0x1f0));
  }
  while (inb(0x1f7) & 0x80)
    ;
}

static void show_registers(const char *label) {
  SHOW(label, inb(0x1f2), inb(0x1f3), inb(0x1f4), inb(0x1f5), inb(0x1f6), inb(0x1f7));
}

SCENE(disk_registers) {
  outb(0x1f6, 0xe0);
  transfer(0xec, 1, 0xe0000000);
  SHOW("geometry", sector[1], sector[3], sector[6], sector[60]);
  transfer(0x20, 3, 0xe00001fe);
  show_registers("read");
  transfer(0x30, 2, 0xe0000010);
  show_registers("written");
  transfer(0x20, 2, 0xaf00003e);
  show_registers("read by geometry");
}

HANDLER on_invalid_opcode(uint32_t *frame) {
  print("invalid opcode\n");
  frame[0] += 4;
}

SCENE(disabled_sse) {
  set_gate(6, on_invalid_opcode);
  load_gates();
  asm volatile("xorps %xmm0, %xmm0; nop; pxor %xmm1, %xmm1; movq %xmm1, %xmm2; shufps $0, %xmm0, %xmm0");
}
