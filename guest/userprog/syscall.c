// System calls. They run with interrupts on, so a call can lose the CPU between any two
// instructions, and another process can then enter the same call.
#include "userprog/syscall.h"
#include "devices/input.h"
#include "devices/power.h"
#include "kernel/console.h"
#include "kernel/paging.h"
#include "userprog/process.h"

// Held for the whole of a read, so that it gets an unbroken run of keys. It is not the console's
// lock: a reader may wait for minutes, and others must be able to write meanwhile.
struct lock keyboard_lock;

void syscall_init(void) {
  lock_init(&keyboard_lock);
  intr_register_trap(SYSCALL_VECTOR, syscall_handler);
}

// Ends the process unless it may access the whole buffer itself. Call this before taking a lock,
// or the process would die holding it. The answer stays true: only a process changes its own pages.
void check_buffer(const void *buffer, unsigned length, enum access access) {
  if (length == 0)
    return;
  uintptr_t start = (uintptr_t)buffer;
  if (start >= PHYS_BASE || length > PHYS_BASE - start) // start + length could wrap round.
    process_exit(-1);
  // Every page, since there may be a hole between the first byte and the last.
  for (uintptr_t page = start & -PAGE_SIZE; page < start + length; page += PAGE_SIZE)
    if (!pagedir_allows(thread_current()->pagedir, page, access == WILL_WRITE))
      process_exit(-1);
}

// A string's length is not known until it has been read, so check each byte before looking at it.
void check_string(const char *text) {
  do
    check_buffer(text, 1, WILL_READ);
  while (*text++ != '\0');
}

// Both keyboards send '\r' for Enter. Programs expect '\n'.
char next_key(void) {
  char key = input_getc();
  return key == '\r' ? '\n' : key;
}

// Takes exactly `length` keys. Stopping at Enter, erasing on backspace and adding a NUL are jobs
// for a library function such as getline.
int read_keyboard(char *buffer, unsigned length) {
  lock_acquire(&keyboard_lock);
  for (unsigned i = 0; i < length; i++) {
    buffer[i] = next_key();
    putbuf(&buffer[i], 1); // Show each key now: the user is waiting to see it.
  }
  lock_release(&keyboard_lock);
  return length;
}

// One call to putbuf, which holds the console's lock throughout, keeps the bytes together.
// printf would not do: the buffer is no string, and may hold NUL or '%'.
int write_screen(const char *buffer, unsigned length) {
  putbuf(buffer, length);
  return length;
}

int sys_read(int fd, char *buffer, unsigned length) {
  check_buffer(buffer, length, WILL_WRITE);
  return fd == STDIN_FILENO ? read_keyboard(buffer, length) : fd_read(fd, buffer, length);
}

int sys_write(int fd, const char *buffer, unsigned length) {
  check_buffer(buffer, length, WILL_READ);
  return fd == STDOUT_FILENO ? write_screen(buffer, length) : fd_write(fd, buffer, length);
}

int sys_exec(const char *command_line) {
  check_string(command_line);
  return process_execute(command_line);
}

void sys_exit(int status) {
  process_exit(status);
}

// Word 0 is the call's number and the rest its arguments. The stack pointer is the user's too, and
// is trusted no more than any other pointer.
static uint32_t word(const struct intr_frame *frame, unsigned index) {
  const uint32_t *address = (const uint32_t *)frame->esp + index;
  check_buffer(address, sizeof *address, WILL_READ);
  return *address;
}

static const char *string(const struct intr_frame *frame, unsigned index) {
  const char *text = (const char *)word(frame, index);
  check_string(text);
  return text;
}

void syscall_handler(struct intr_frame *frame) {
  switch (word(frame, 0)) {
  case SYS_HALT:
    power_off();
  case SYS_EXIT:
    sys_exit(word(frame, 1));
  case SYS_EXEC:
    frame->eax = sys_exec((const char *)word(frame, 1));
    break;
  case SYS_WAIT:
    frame->eax = process_wait(word(frame, 1));
    break;
  case SYS_READ:
    frame->eax = sys_read(word(frame, 1), (char *)word(frame, 2), word(frame, 3));
    break;
  case SYS_WRITE:
    frame->eax = sys_write(word(frame, 1), (const char *)word(frame, 2), word(frame, 3));
    break;
  case SYS_CREATE:
    frame->eax = filesys_create(string(frame, 1), word(frame, 2));
    break;
  case SYS_REMOVE:
    frame->eax = filesys_remove(string(frame, 1));
    break;
  case SYS_OPEN:
    frame->eax = fd_open(string(frame, 1));
    break;
  case SYS_SEEK:
    fd_seek(word(frame, 1), word(frame, 2));
    break;
  case SYS_CLOSE:
    fd_close(word(frame, 1));
    break;
  default:
    frame->eax = -1;
  }
}
