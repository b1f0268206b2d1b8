#include "kernel/boot-info.h"
#include "kernel/debug.h"
#include "kernel/paging.h"
#include "kernel/palloc.h"
#include "lib/string.h"

#define COMMAND_LINE_SIZE 512
#define MULTIBOOT_HAS_COMMAND_LINE 0x4

struct multiboot_info {
  uint32_t flags, lower_kb, upper_kb, boot_device, command_line;
};

static char command_line[COMMAND_LINE_SIZE];
static char *arguments[COMMAND_LINE_SIZE / 2 + 1];

// The launcher has written a count and that many NUL-ended strings into the boot sector.
static char **boot_sector_arguments(void) {
  const char *sector = kernel_address(LOADER_BASE);
  uint32_t count;
  memcpy(&count, sector + LOADER_ARGUMENT_COUNT, sizeof count);
  memcpy(command_line, sector + LOADER_ARGUMENTS, LOADER_ARGUMENTS_SIZE);

  char *next = command_line;
  for (uint32_t i = 0; i < count; i++) {
    arguments[i] = next;
    next += strlen(next) + 1;
    if (next > command_line + LOADER_ARGUMENTS_SIZE)
      PANIC("the arguments overflow the boot sector");
  }
  return arguments;
}

// Multiboot gives one string: the kernel's file name, then words, which quotes can join.
static char **multiboot_arguments(const struct multiboot_info *info) {
  if (!(info->flags & MULTIBOOT_HAS_COMMAND_LINE))
    return arguments;
  const char *given = kernel_address(info->command_line);
  if (strlcpy(command_line, given, sizeof command_line) >= sizeof command_line)
    PANIC("the command line is longer than %d bytes", COMMAND_LINE_SIZE - 1);

  size_t count = 0;
  for (char *next = command_line; *next != '\0';) {
    if (*next == ' ') {
      next++;
      continue;
    }
    char end = *next == '\'' || *next == '"' ? *next++ : ' ';
    arguments[count++] = next;
    while (*next != '\0' && *next != end)
      next++;
    if (*next != '\0')
      *next++ = '\0';
  }
  // Some loaders leave the file name out.
  bool has_file_name = count > 0 && arguments[0][0] != '-' && strcmp(arguments[0], "run") != 0;
  return has_file_name ? arguments + 1 : arguments;
}

static size_t usable_pages(uint32_t kb_above_first_mb) {
  size_t pages = (1024 + kb_above_first_mb) / (PAGE_SIZE / 1024);
  return pages < MAX_RAM_PAGES ? pages : MAX_RAM_PAGES;
}

struct boot_info read_boot_info(uint32_t magic, uint32_t parameter) {
  if (magic != MULTIBOOT_BOOT_MAGIC)
    return (struct boot_info){usable_pages(parameter), boot_sector_arguments()};
  const struct multiboot_info *info = kernel_address(parameter);
  return (struct boot_info){usable_pages(info->upper_kb), multiboot_arguments(info)};
}
