#include "userprog/load.h"
#include "kernel/paging.h"
#include "lib/string.h"

#define ELF32_LITTLE_ENDIAN "\177ELF\1\1"
#define STACK_PAGE (PHYS_BASE - PAGE_SIZE)

enum { ELF_EXECUTABLE = 2, ELF_I386 = 3, SEGMENT_LOAD = 1, SEGMENT_WRITABLE = 0x2 };

struct elf_header {
  char identity[16];
  uint16_t type, machine;
  uint32_t version, entry, segments_offset, sections_offset, flags;
  uint16_t header_size, segment_size, segment_count;
};

struct elf_segment {
  uint32_t type, offset, address, physical_address, file_size, memory_size, flags, alignment;
};

// Whether `size` bytes from `start` end by `limit`, without overflow.
static bool fits(uint32_t start, uint32_t size, uint32_t limit) {
  return start <= limit && size <= limit - start;
}

static bool load_segment(uint32_t *pagedir, const struct file *file,
                         const struct elf_segment *segment) {
  // Page 0 stays unmapped, to catch null pointers.
  if (segment->address < PAGE_SIZE || !fits(segment->address, segment->memory_size, STACK_PAGE) ||
      segment->file_size > segment->memory_size ||
      !fits(segment->offset, segment->file_size, file->size))
    return false;

  for (uint32_t done = 0; done < segment->memory_size;) {
    uintptr_t address = segment->address + done;
    uint8_t *page = pagedir_add_page(pagedir, address, segment->flags & SEGMENT_WRITABLE);
    if (page == NULL)
      return false;
    uint32_t room = PAGE_SIZE - address % PAGE_SIZE;
    if (done < segment->file_size) {
      uint32_t left = segment->file_size - done;
      memcpy(page + address % PAGE_SIZE, file->data + segment->offset + done,
             left < room ? left : room);
    }
    done += room;
  }
  return true;
}

bool load_program(uint32_t *pagedir, const struct file *file, uint32_t *entry) {
  const struct elf_header *header = (const void *)file->data;
  if (file->size < sizeof *header ||
      memcmp(header->identity, ELF32_LITTLE_ENDIAN, strlen(ELF32_LITTLE_ENDIAN)) != 0 ||
      header->type != ELF_EXECUTABLE || header->machine != ELF_I386 ||
      header->segment_size != sizeof(struct elf_segment) ||
      !fits(header->segments_offset, header->segment_count * header->segment_size, file->size))
    return false;

  const struct elf_segment *segments = (const void *)(file->data + header->segments_offset);
  for (unsigned i = 0; i < header->segment_count; i++)
    if (segments[i].type == SEGMENT_LOAD && !load_segment(pagedir, file, &segments[i]))
      return false;
  *entry = header->entry;
  return true;
}

bool load_stack(uint32_t *pagedir, const char *command_line, uint32_t *stack_pointer) {
  char *page = pagedir_add_page(pagedir, STACK_PAGE, true);
  if (page == NULL)
    return false;
  // We write through the kernel's mapping; adding this gives the address that the process sees.
  uintptr_t to_user = STACK_PAGE - (uintptr_t)page;

  size_t length = strlen(command_line);
  char *words = page + PAGE_SIZE - (length + 1);
  uint32_t *top = (uint32_t *)((uintptr_t)words & -sizeof *top);
  uint32_t argc = 0;
  *--top = 0; // argv[argc]
  // Backwards, so that argv[0] is pushed last. The page is zeroed: a skipped space ends a word.
  for (size_t i = length; i-- > 0;) {
    if (command_line[i] == ' ')
      continue;
    words[i] = command_line[i];
    if (i == 0 || command_line[i - 1] == ' ') {
      *--top = (uintptr_t)&words[i] + to_user;
      argc++;
    }
  }
  uint32_t argv = (uintptr_t)top + to_user;
  *--top = argv;
  *--top = argc;
  *--top = 0; // A return address, never used.
  *stack_pointer = (uintptr_t)top + to_user;
  return true;
}
