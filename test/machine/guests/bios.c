// Calls of the BIOS, from real mode. The test fills each sector from number 64 on with its own number.
#include "guest.h"

static struct {
  uint32_t a, b, c, d;
  bool carry, zero;
} r;
static uint32_t buffer[3 * 128];

// SI, DI and BP all point at the buffer.
#define CALL(vector, eax, ebx, ecx, edx)                                                                               \
  do {                                                                                                                 \
    r.a = eax, r.b = (uint32_t)(ebx), r.c = ecx, r.d = edx;                                                            \
    asm volatile("push %%ebp; mov %%esi, %%ebp; clc; int $" #vector "; pop %%ebp"                                      \
                 : "+a"(r.a), "+b"(r.b), "+c"(r.c), "+d"(r.d), "=@ccc"(r.carry), "=@ccz"(r.zero)                       \
                 : "S"(buffer), "D"(buffer)                                                                            \
                 : "memory");                                                                                          \
  } while (0)

static void video(int ax, int bx, int cx, int dx) {
  CALL(0x10, ax, bx, cx, dx);
}

static void disk(int ax, int cx, int dx) {
  CALL(0x13, ax, buffer, cx, dx);
}

static void system(int ax, int bx, int cx, int dx) {
  CALL(0x15, ax, bx, cx, dx);
}

SCENE(bios_memory) {
  CALL(0x12, 0, 0, 0, 0);
  SHOW("base", r.a);
  system(0xe801, 0, 0, 0);
  SHOW("two sizes", r.carry, r.a, r.b, r.c, r.d);
  r.b = 0;
  do {
    system(0xe820, r.b, 24, 0x534d4150);
    SHOW("range", r.carry, r.a, r.b, r.c, buffer[0], buffer[1], buffer[2], buffer[3], buffer[4]);
  } while (r.b && !r.carry);
  system(0xe820, 0, 24, 0);
  SHOW("unsigned", r.carry, r.a >> 8);
  system(0x2402, 0, 0, 0);
  SHOW("a20", r.carry, r.a);
}

SCENE(bios_disk) {
  disk(0x0800, 0, 0x80);
  SHOW("geometry", r.carry, r.a, r.c, r.d, AT(uint8_t, 0x475));
  disk(0x1500, 0, 0x80);
  SHOW("size", r.carry, r.a, r.c, r.d);
  disk(0x0203, 0x013e, 0x0580);
  SHOW("read", r.carry, r.a, buffer[0], buffer[128], buffer[256]);
  buffer[0] = 0xfeed;
  disk(0x0301, 0x0201, 0x0080);
  SHOW("write", r.carry, r.a);
  disk(0x0202, 0x013f, 0x0f80);
  SHOW("read back", r.carry, r.a, buffer[0], buffer[128]);
  disk(0x0201, 0x0000, 0x0080);
  SHOW("sector 0", r.carry, r.a >> 8);
  disk(0x0100, 0, 0x80);
  SHOW("status", r.carry, r.a >> 8);
  disk(0x0201, 0x6401, 0x0080);
  SHOW("past the end", r.carry, r.a >> 8);
  disk(0x0201, 0x0001, 0x0081);
  SHOW("no such disk", r.carry, r.a >> 8);
  CALL(0x13, 0x4100, 0x55aa, 0, 0x81);
  SHOW("its extensions", r.carry);
  buffer[0] = 26;
  disk(0x4800, 0, 0x80);
  SHOW("parameters", r.carry, buffer[0], buffer[1], buffer[2], buffer[3], buffer[4], buffer[5], buffer[6] & 0xffff);
}

static void teletype(const char *text) {
  for (; *text; text++)
    video(0x0e00 | *text, 7, 0, 0);
}

SCENE(bios_text) {
  video(0x0003, 0, 0, 0);
  teletype("gone\r\nup\a\r\nabx\bc");
  video(0x0200, 0, 0, 0x184e);
  teletype("wraps");
  video(0x0200, 0, 0, 0x0305);
  video(0x092a, 0x1e, 4, 0);
  video(0x0a2d, 0x4f, 2, 0);
  video(0x0800, 0, 0, 0);
  SHOW("cell", r.a);
  buffer[0] = 0x21796568;
  video(0x1301, 0x2f, 4, 0x0502);
  video(0x1302, 0, 2, 0x0700);
  video(0x0701, 0x3000, 0x0503, 0x0604);
  video(0x0601, 0x4000, 0x0207, 0x0308);
  video(0x0600, 0x5000, 0x0900, 0x0901);
  video(0x0100, 0, 0x2000, 0);
  video(0x0300, 0, 0, 0);
  SHOW("cursor", r.c, r.d, AT(uint16_t, 0x450));
  outb(0x3d4, 0x0f);
  SHOW("controller", inb(0x3d5));
  video(0x0f00, 0xff00, 0, 0);
  SHOW("mode", r.a, r.b);
  for (uint32_t cell = 0; cell < 2000; cell++) {
    uint16_t value;
    asm volatile("mov %1, %%fs; mov %%fs:(%2), %0" : "=r"(value) : "r"(0xb800), "r"(2 * cell));
    if (value != 0x0720)
      SHOW("at", cell / 80, cell % 80, value);
  }
}

static void read_keys(bool peeks) {
  print("ready\n");
  do {
    while (peeks) {
      CALL(0x16, 0x0100, 0, 0, 0);
      if (!r.zero)
        break;
    }
    CALL(0x16, 0, 0, 0, 0);
    print_hex(r.a);
  } while ((r.a & 0xff) != '\r');
}

SCENE(bios_keys) {
  read_keys(false);
}

SCENE(bios_keys_peeked) {
  asm volatile("cli");
  read_keys(true);
}

static uint32_t ticks(void) {
  CALL(0x1a, 0, 0, 0, 0);
  return r.c << 16 | r.d;
}

SCENE(bios_time) {
  uint32_t start = ticks();
  system(0x8600, 0, 3, 0);
  bool has_failed = r.carry;
  SHOW("waited", has_failed, ticks() - start >= 3);
  CALL(0x1a, 0x0400, 0, 0, 0);
  SHOW("century", r.carry, r.c >> 8);
  system(0x5300, 0, 0, 0);
  SHOW("power management", r.carry, r.a, r.b);
  system(0x5301, 0, 0, 0);
  system(0x5307, 1, 3, 0);
  asm volatile("cli; hlt");
}

SCENE(bios_unknown) {
  system(0xee00, 0, 0, 0);
  SHOW("system", r.carry, r.a >> 8);
  disk(0x7700, 0, 0x80);
  SHOW("disk", r.carry, r.a >> 8);
}

void boot_main(const char *name) {
  play(name);
}
