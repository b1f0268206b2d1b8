#include "devices/disk.h"
#include "devices/timer.h"
#include "kernel/debug.h"
#include "kernel/interrupt.h"
#include "kernel/synch.h"
#include "kernel/x86.h"

#define FLOATING_BUS 0xff

static struct semaphore completed;

static void disk_interrupt(struct intr_frame *frame UNUSED) {
  inb(ATA_SECONDARY + ATA_STATUS);
  sema_up(&completed);
}

void disk_init(void) {
  sema_init(&completed, 0);
  outb(ATA_SECONDARY_CONTROL, 0);
  intr_register_irq(ATA_SECONDARY_IRQ, disk_interrupt);
}

// Waits until the disk is not busy. Returns whether it then shows the `wanted` bit and no error.
static bool await_status(uint8_t wanted) {
  for (;;) {
    uint8_t status = inb(ATA_SECONDARY_CONTROL);
    if (status == FLOATING_BUS)
      return false;
    if (!(status & ATA_STATUS_BUSY))
      return (status & (wanted | ATA_STATUS_ERROR)) == wanted;
    timer_sleep(1);
  }
}

static void expect_status(uint8_t wanted, uint32_t sector) {
  if (!await_status(wanted))
    PANIC("the scratch disk failed at sector %u", sector);
}

static void start_command(uint8_t command, uint32_t sector) {
  outb(ATA_SECONDARY + ATA_DEVICE, ATA_MASTER_LBA | sector >> 24);
  if (!await_status(ATA_STATUS_READY))
    PANIC("there is no scratch disk (hdc)");
  outb(ATA_SECONDARY + ATA_SECTOR_COUNT, 1);
  outb(ATA_SECONDARY + ATA_LBA_LOW, sector);
  outb(ATA_SECONDARY + ATA_LBA_MIDDLE, sector >> 8);
  outb(ATA_SECONDARY + ATA_LBA_HIGH, sector >> 16);
  outb(ATA_SECONDARY + ATA_COMMAND, command);
}

void disk_read(uint32_t sector, void *buffer) {
  start_command(ATA_READ_SECTORS, sector);
  sema_down(&completed);
  expect_status(ATA_STATUS_DATA_REQUEST, sector);
  insw(ATA_SECONDARY + ATA_DATA, buffer, SECTOR_SIZE / 2);
}

void disk_write(uint32_t sector, const void *buffer) {
  start_command(ATA_WRITE_SECTORS, sector);
  expect_status(ATA_STATUS_DATA_REQUEST, sector);
  outsw(ATA_SECONDARY + ATA_DATA, buffer, SECTOR_SIZE / 2);
  sema_down(&completed);
  expect_status(ATA_STATUS_READY, sector);
}
