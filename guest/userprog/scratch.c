#include "userprog/scratch.h"
#include "devices/disk.h"
#include "kernel/debug.h"
#include "kernel/malloc.h"
#include "lib/string.h"
#include "userprog/file.h"

union sector {
  struct {
    char signature[4];
    uint32_t file_size;
  };
  uint8_t bytes[SECTOR_SIZE];
};

// Both start at the beginning of the disk.
static uint32_t next_put_sector, next_get_sector;

static size_t bytes_in_sector(size_t file_size, size_t offset) {
  return file_size - offset < SECTOR_SIZE ? file_size - offset : SECTOR_SIZE;
}

void scratch_put(const char *name) {
  union sector sector;
  disk_read(next_put_sector++, &sector);
  if (memcmp(sector.signature, "PUT", sizeof sector.signature) != 0)
    PANIC("%s is not on the scratch disk", name);
  size_t size = sector.file_size;
  uint8_t *data = malloc(size);
  if (data == NULL)
    PANIC("%s, of %u bytes, does not fit in memory", name, size);

  for (size_t offset = 0; offset < size; offset += SECTOR_SIZE) {
    disk_read(next_put_sector++, &sector);
    memcpy(data + offset, sector.bytes, bytes_in_sector(size, offset));
  }
  file_add((struct file){name, data, size});
}

void scratch_get(const char *name) {
  const struct file *file = file_find(name);
  if (file == NULL)
    PANIC("there is no file called %s", name);
  union sector sector = {.bytes = "GET"};
  sector.file_size = file->size;
  disk_write(next_get_sector++, &sector);

  for (size_t offset = 0; offset < file->size; offset += SECTOR_SIZE) {
    memset(&sector, 0, sizeof sector);
    memcpy(sector.bytes, file->data + offset, bytes_in_sector(file->size, offset));
    disk_write(next_get_sector++, &sector);
  }
}
