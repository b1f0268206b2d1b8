// Shared by the Multiboot kernel and the real-mode program. Each holds many scenes, and plays the one that is named.
#include <stdbool.h>
#include <stdint.h>

struct scene {
  const char *name;
  void (*play)(void);
};
extern const struct scene first_scene[], after_scenes[];

#define SCENE(name)                                                                                                    \
  static void name(void);                                                                                              \
  static const struct scene name##_scene __attribute__((used, section("scenes"))) = {#name, name};                     \
  static void name(void)

#define INLINE static inline __attribute__((always_inline))
#define AT(type, address) (*(volatile type *)(address))

INLINE void outb(uint16_t port, uint8_t value) {
  asm volatile("outb %0, %1" : : "a"(value), "d"(port));
}

INLINE uint8_t inb(uint16_t port) {
  uint8_t value;
  asm volatile("inb %1, %0" : "=a"(value) : "d"(port));
  return value;
}

static inline void print(const char *text) {
  for (; *text; text++)
    outb(0x3f8, *text);
}

// A space, and the digits that the number needs.
static inline void print_hex(uint32_t number) {
  outb(0x3f8, ' ');
  for (int shift = 28; shift >= 0; shift -= 4)
    if (number >> shift || shift == 0)
      outb(0x3f8, "0123456789abcdef"[number >> shift & 15]);
}

#define SHOW(label, ...)                                                                                               \
  do {                                                                                                                 \
    uint32_t numbers[] = {__VA_ARGS__};                                                                                \
    print(label);                                                                                                      \
    for (unsigned n = 0; n < sizeof numbers / 4; n++)                                                                  \
      print_hex(numbers[n]);                                                                                           \
    print("\n");                                                                                                       \
  } while (0)

INLINE void power_off(void) {
  outb(0xf4, 0);
}

static inline void play(const char *wanted) {
  for (const struct scene *scene = first_scene; scene < after_scenes; scene++) {
    int n = 0;
    while (wanted[n] && wanted[n] == scene->name[n])
      n++;
    if (wanted[n] == scene->name[n])
      scene->play();
  }
  power_off();
}
