// The ATA registers, for the loader and the disk driver.
#pragma once

#define SECTOR_SIZE 512

#define ATA_PRIMARY 0x1f0
#define ATA_PRIMARY_CONTROL 0x3f6
#define ATA_PRIMARY_IRQ 14
#define ATA_SECONDARY 0x170
#define ATA_SECONDARY_CONTROL 0x376
#define ATA_SECONDARY_IRQ 15

// Offsets from a channel's first port.
#define ATA_DATA 0
#define ATA_SECTOR_COUNT 2
#define ATA_LBA_LOW 3
#define ATA_LBA_MIDDLE 4
#define ATA_LBA_HIGH 5
#define ATA_DEVICE 6
#define ATA_STATUS 7 // Reading it acknowledges the interrupt.
#define ATA_COMMAND 7

#define ATA_MASTER_LBA 0xe0
#define ATA_READ_SECTORS 0x20
#define ATA_WRITE_SECTORS 0x30

#define ATA_STATUS_ERROR 0x01
#define ATA_STATUS_DATA_REQUEST 0x08
#define ATA_STATUS_READY 0x40
#define ATA_STATUS_BUSY 0x80

#define ATA_CONTROL_NO_INTERRUPT 0x02
