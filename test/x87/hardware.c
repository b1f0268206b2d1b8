/* Runs x87 cases on the host's own x87 (x86-64 Linux). Reads records from stdin and writes them back changed. */
#include <setjmp.h>
#include <signal.h>
#include <stdint.h>
#include <stdio.h>
#include <string.h>
#include <sys/mman.h>

enum { IMAGE_BYTES = 108, ARITHMETIC_FLAGS = 0x8d5, NOP = 0x90, OPERAND_SIZE = 0x66, RET = 0xc3, MODRM_RSI = 6 };

/* cases.ts has the same layout. */
struct record {
  uint8_t image[IMAGE_BYTES], operand[IMAGE_BYTES];
  uint16_t code, flags, ax;
  uint8_t operand_size, invalid;
};

static sigjmp_buf recovery;

static void on_invalid_opcode(int number) { siglongjmp(recovery, number); }

static void run(struct record *record, uint8_t *text) {
  uint8_t modrm = record->code;
  if (modrm < 0xc0) modrm = (modrm & 0x38) | MODRM_RSI;
  uint8_t code[] = {record->operand_size == 2 ? OPERAND_SIZE : NOP, 0xd8 | record->code >> 8, modrm, RET};
  if (memcmp(text, code, sizeof code)) memcpy(text, code, sizeof code);

  uint64_t flags = record->flags, ax = record->ax;
  asm volatile("frstor (%[image]); push %[flags]; popf; call *%[text]; pushf; pop %[flags]; fnsave (%[image])"
               : [flags] "+r"(flags), "+a"(ax)
               : [image] "r"(record->image), "S"(record->operand), [text] "r"(text)
               : "memory", "cc");
  record->flags = flags & ARITHMETIC_FLAGS;
  record->ax = ax;
}

int main(void) {
  static struct record record;
  uint8_t *text = mmap(NULL, 4096, PROT_READ | PROT_WRITE | PROT_EXEC, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
  if (text == MAP_FAILED) return perror("mmap"), 1;
  sigaction(SIGILL, &(struct sigaction){.sa_handler = on_invalid_opcode, .sa_flags = SA_NODEFER}, NULL);
  while (fread(&record, sizeof record, 1, stdin) == 1) {
    if (sigsetjmp(recovery, 0)) record.invalid = 1;
    else run(&record, text);
    fwrite(&record, sizeof record, 1, stdout);
  }
  return 0;
}
