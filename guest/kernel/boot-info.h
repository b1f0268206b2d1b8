// What the loader tells the kernel, whichever loader it was.
#pragma once
#include <stddef.h>
#include <stdint.h>

struct boot_info {
  size_t ram_pages;
  char **arguments; // Ended by NULL.
};

// Takes the EAX and EBX that the kernel was entered with. Call it before allocating memory.
struct boot_info read_boot_info(uint32_t magic, uint32_t parameter);
