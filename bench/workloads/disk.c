// Interrupt-driven ATA PIO on hda, a sector to a command. It overwrites the disk's first 512 kB,
// and reads only what it has written.
#include "devices/ata.h"
#include "devices/pic.h"
#include "runtime/runtime.h"

#define SECTOR_COUNT 1024
#define WORDS_PER_SECTOR (SECTOR_SIZE / 4)
#define FLOATING_BUS 0xff

static volatile bool completed;

static void handle_disk_interrupt(struct intr_frame *) {
  inb(ATA_PRIMARY + ATA_STATUS);
  completed = true;
}

static void await_interrupt(void) {
  asm volatile("cli" : : : "memory");
  while (!completed)
    asm volatile("sti; hlt; cli" : : : "memory");
  completed = false;
  asm volatile("sti" : : : "memory");
}

static void await_status(uint8_t wanted) {
  uint8_t status;
  do
    status = inb(ATA_PRIMARY_CONTROL);
  while ((status & ATA_STATUS_BUSY) && status != FLOATING_BUS);
  if ((status & (wanted | ATA_STATUS_ERROR)) != wanted)
    fail("hda must be a writable disk of at least 512 kB");
}

static void start_command(uint8_t command, uint32_t sector) {
  outb(ATA_PRIMARY + ATA_DEVICE, ATA_MASTER_LBA);
  await_status(ATA_STATUS_READY);
  outb(ATA_PRIMARY + ATA_SECTOR_COUNT, 1);
  outb(ATA_PRIMARY + ATA_LBA_LOW, sector);
  outb(ATA_PRIMARY + ATA_LBA_MIDDLE, sector >> 8);
  outb(ATA_PRIMARY + ATA_LBA_HIGH, sector >> 16);
  outb(ATA_PRIMARY + ATA_COMMAND, command);
}

static void read_sector(uint32_t sector, uint32_t *words) {
  start_command(ATA_READ_SECTORS, sector);
  await_interrupt();
  await_status(ATA_STATUS_DATA_REQUEST);
  insw(ATA_PRIMARY + ATA_DATA, words, SECTOR_SIZE / 2);
}

static void write_sector(uint32_t sector, const uint32_t *words) {
  start_command(ATA_WRITE_SECTORS, sector);
  await_status(ATA_STATUS_DATA_REQUEST);
  outsw(ATA_PRIMARY + ATA_DATA, words, SECTOR_SIZE / 2);
  await_interrupt();
}

uint32_t run_workload(unsigned rounds) {
  outb(ATA_PRIMARY_CONTROL, 0);
  set_handler(PIC_FIRST_VECTOR + ATA_PRIMARY_IRQ, handle_disk_interrupt);

  uint32_t words[WORDS_PER_SECTOR];
  for (uint32_t sector = 0; sector < SECTOR_COUNT; sector++) {
    for (unsigned i = 0; i < WORDS_PER_SECTOR; i++)
      words[i] = next_random();
    write_sector(sector, words);
  }

  // Three reads to a write, at random places.
  uint32_t checksum = 0;
  for (unsigned step = 0; step < rounds * SECTOR_COUNT; step++) {
    uint32_t sector = next_random() % SECTOR_COUNT;
    read_sector(sector, words);
    for (unsigned i = 0; i < WORDS_PER_SECTOR; i++)
      checksum = mix(checksum, words[i]);
    if (step % 3 == 0) {
      words[checksum % WORDS_PER_SECTOR] = checksum;
      write_sector(sector, words);
    }
  }
  return checksum;
}
