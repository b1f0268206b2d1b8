// The scratch disk, hdc. Only the first thread uses it, so it has no lock.
#pragma once
#include "devices/ata.h"
#include <stdint.h>

void disk_init(void);
// Each moves SECTOR_SIZE bytes, and panics if the disk is missing or fails.
void disk_read(uint32_t sector, void *buffer);
void disk_write(uint32_t sector, const void *buffer);
