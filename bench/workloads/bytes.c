// Loops over bytes, written in plain C as a teaching kernel's library is.
#include "runtime/runtime.h"

#define BUFFER_SIZE 32768
#define CRC32_POLYNOMIAL 0xedb88320

struct rc4 {
  uint8_t state[256], i, j;
};

static uint8_t text[BUFFER_SIZE], copy[BUFFER_SIZE];
static uint32_t crc_table[256];

static void copy_bytes(uint8_t *to, const uint8_t *from, size_t size) {
  while (size-- > 0)
    *to++ = *from++;
}

static size_t count_equal_bytes(const uint8_t *left, const uint8_t *right, size_t size) {
  size_t count = 0;
  while (count < size && left[count] == right[count])
    count++;
  return count;
}

static void fill_crc_table(void) {
  for (uint32_t byte = 0; byte < 256; byte++) {
    uint32_t crc = byte;
    for (int bit = 0; bit < 8; bit++)
      crc = crc & 1 ? crc >> 1 ^ CRC32_POLYNOMIAL : crc >> 1;
    crc_table[byte] = crc;
  }
}

static uint32_t crc32(const uint8_t *bytes, size_t size) {
  uint32_t crc = ~0u;
  for (size_t i = 0; i < size; i++)
    crc = crc >> 8 ^ crc_table[(crc ^ bytes[i]) & 0xff];
  return ~crc;
}

static void rc4_encrypt(struct rc4 *rc4, uint8_t *bytes, size_t size) {
  for (size_t n = 0; n < size; n++) {
    uint8_t first = rc4->state[++rc4->i];
    rc4->j += first;
    uint8_t second = rc4->state[rc4->j];
    rc4->state[rc4->i] = second;
    rc4->state[rc4->j] = first;
    bytes[n] ^= rc4->state[(uint8_t)(first + second)];
  }
}

// Random bytes hold a NUL every 256 or so, which makes them strings of many lengths.
static uint32_t measure_strings(uint8_t *bytes, size_t size) {
  uint32_t checksum = 0;
  bytes[size - 1] = '\0';
  for (size_t start = 0; start < size;) {
    size_t length = strlen((const char *)bytes + start);
    checksum = mix(checksum, length);
    start += length + 1;
  }
  return checksum;
}

static uint32_t capitalise(uint8_t *bytes, size_t size) {
  uint32_t changed = 0;
  for (size_t i = 0; i < size; i++)
    if (bytes[i] >= 'a' && bytes[i] <= 'z') {
      bytes[i] += 'A' - 'a';
      changed++;
    }
  return changed;
}

uint32_t run_workload(unsigned rounds) {
  struct rc4 rc4 = {0};
  for (unsigned i = 0; i < sizeof rc4.state; i++)
    rc4.state[i] = i;
  fill_crc_table();

  uint32_t checksum = 0;
  for (unsigned round = 0; round < rounds; round++) {
    rc4_encrypt(&rc4, text, BUFFER_SIZE);
    copy_bytes(copy, text, BUFFER_SIZE);
    checksum = mix(checksum, count_equal_bytes(copy, text, BUFFER_SIZE));
    checksum = mix(checksum, measure_strings(copy, BUFFER_SIZE));
    checksum = mix(checksum, capitalise(copy, BUFFER_SIZE));
    checksum = mix(checksum, crc32(copy, BUFFER_SIZE));
  }
  return checksum;
}
