// Makes the kernel take its command line and its files as Stanford's launcher gives them: the
// action `extract` reads a ustar archive from hda's scratch partition. These functions replace
// the reference kernel's, as a fault's do.
#define PARTITIONED
#include "boot/layout.h"
#include "devices/ata.h"
#include "kernel/boot-info.h"
#include "kernel/debug.h"
#include "kernel/malloc.h"
#include "kernel/paging.h"
#include "kernel/palloc.h"
#include "kernel/x86.h"
#include "lib/string.h"
#include "userprog/file.h"
#include "userprog/scratch.h"

struct partition {
  uint8_t flag, first_chs[3], type, last_chs[3];
  uint32_t first_sector, sector_count;
};

union ustar_header {
  struct {
    char name[100], mode[8], owner[8], group[8], octal_size[12], other[121], magic[6];
  };
  uint8_t bytes[SECTOR_SIZE];
};

static struct partition partitions[PARTITION_COUNT];
static char command_line[LOADER_ARGUMENTS_SIZE];
static char *arguments[LOADER_ARGUMENTS_SIZE + 1];

struct boot_info read_boot_info(uint32_t magic UNUSED, uint32_t kb_above_first_mb) {
  const char *sector = kernel_address(LOADER_BASE);
  memcpy(partitions, sector + PARTITION_TABLE, sizeof partitions);
  memcpy(command_line, sector + LOADER_ARGUMENTS, sizeof command_line);

  char *word = command_line, **next = arguments;
  for (uint8_t left = sector[LOADER_ARGUMENT_COUNT]; left > 0; left--, word += strlen(word) + 1) {
    // Every action of this kernel has an argument, so `extract` becomes `put extract`.
    if (strcmp(word, "extract") == 0)
      *next++ = "put";
    *next++ = word;
  }
  size_t pages = (1024 + kb_above_first_mb) / (PAGE_SIZE / 1024);
  return (struct boot_info){pages < MAX_RAM_PAGES ? pages : MAX_RAM_PAGES, arguments};
}

static const struct partition *scratch_partition(void) {
  for (int i = 0; i < PARTITION_COUNT; i++)
    if (partitions[i].type == PARTITION_SCRATCH)
      return &partitions[i];
  PANIC("hda has no scratch partition");
}

// Polls, as the disk driver serves only the other channel.
static void read_scratch(uint32_t index, void *buffer) {
  const struct partition *scratch = scratch_partition();
  if (index >= scratch->sector_count)
    PANIC("the archive does not end within the scratch partition");
  uint32_t sector = scratch->first_sector + index;
  outb(ATA_PRIMARY_CONTROL, ATA_CONTROL_NO_INTERRUPT);
  outb(ATA_PRIMARY + ATA_DEVICE, ATA_MASTER_LBA | sector >> 24);
  outb(ATA_PRIMARY + ATA_SECTOR_COUNT, 1);
  for (int byte = 0; byte < 3; byte++)
    outb(ATA_PRIMARY + ATA_LBA_LOW + byte, sector >> 8 * byte);
  outb(ATA_PRIMARY + ATA_COMMAND, ATA_READ_SECTORS);
  while (inb(ATA_PRIMARY + ATA_STATUS) & ATA_STATUS_BUSY)
    continue;
  if (!(inb(ATA_PRIMARY + ATA_STATUS) & ATA_STATUS_DATA_REQUEST))
    PANIC("hda failed at sector %u", sector);
  insw(ATA_PRIMARY + ATA_DATA, buffer, SECTOR_SIZE / 2);
}

void scratch_put(const char *action UNUSED) {
  union ustar_header header;
  uint32_t next = 0;
  for (read_scratch(next++, &header); header.name[0] != '\0'; read_scratch(next++, &header)) {
    if (strcmp(header.magic, "ustar") != 0)
      PANIC("the scratch partition holds no ustar archive");
    size_t size = 0;
    for (const char *digit = header.octal_size; *digit >= '0' && *digit <= '7'; digit++)
      size = size * 8 + (*digit - '0');

    // The name, then the data in whole sectors.
    char *name = malloc(sizeof header.name + size + SECTOR_SIZE);
    if (name == NULL)
      PANIC("%s, of %u bytes, does not fit in memory", header.name, size);
    strlcpy(name, header.name, sizeof header.name);
    uint8_t *data = (uint8_t *)name + sizeof header.name;
    for (size_t offset = 0; offset < size; offset += SECTOR_SIZE)
      read_scratch(next++, data + offset);
    file_add((struct file){name, data, size});
  }
}
