// syscall_test: tries read and write one call at a time, and prints "ok" or "FAIL" for each thing
// that a program can see for itself. Its keys are: x a b Enter c d 1 2 Backspace 3 % s
#include "user/lib/user.h"

#define PAGE_SIZE 4096
#define GUARD '#'
#define NEVER_OPENED 7
#define UNMAPPED_ADDRESS ((void *)0x20000000)
#define KERNEL_ADDRESS ((void *)0xc0100000)

static _Alignas(PAGE_SIZE) char two_pages[2 * PAGE_SIZE];
static int failures;

static void expect(bool holds, const char *what) {
  printf("%s: %s\n", holds ? "ok" : "FAIL", what);
  failures += !holds;
}

static void expect_write(const char *bytes, int length, const char *what) {
  expect(write(STDOUT_FILENO, bytes, length) == length, what);
}

static void test_writes(void) {
  expect_write("plain\n", 6, "write returns its length");
  expect_write("unseen", 0, "write of nothing");
  expect_write("cut\nunseen", 4, "write of part of a string");
  expect_write("before\0after\n", 13, "write with a NUL");
  expect_write("100%% %d %x\n", 12, "write with % signs");

  char *straddling = two_pages + PAGE_SIZE - 4;
  memcpy(straddling, "two pages\n", 10);
  expect_write(straddling, 10, "write across a page boundary");
}

// Reads as many keys as `expected` has, into guarded memory that crosses a page boundary.
static void expect_read(const char *expected, const char *what) {
  int length = strlen(expected);
  char *buffer = two_pages + PAGE_SIZE - 2;
  memset(buffer - 1, GUARD, length + 2);
  int count = read(STDIN_FILENO, buffer, length);
  if (length > 0)
    printf("\n");
  bool guards_intact = buffer[-1] == GUARD && buffer[length] == GUARD;
  expect(count == length && memcmp(buffer, expected, length) == 0 && guards_intact, what);
}

static void test_reads(void) {
  expect_read("", "read of nothing");
  expect_read("x", "read of one key");
  expect_read("ab\ncd", "read goes on past Enter, and stores a newline");
  expect_read("12\b3", "read keeps a backspace");
  expect_read("%s", "read of a % sign");
}

static void test_descriptors(void) {
  char buffer[] = "bad\n";
  int length = strlen(buffer);
  expect(read(STDOUT_FILENO, buffer, length) == -1, "read from the screen fails");
  expect(read(NEVER_OPENED, buffer, length) == -1, "read from an unopened descriptor fails");
  expect(write(STDIN_FILENO, buffer, length) == -1, "write to the keyboard fails");
  expect(write(NEVER_OPENED, buffer, length) == -1, "write to an unopened descriptor fails");
}

// Runs in a child, which the kernel should end with status -1.
static void pass_bad_pointer(const char *kind) {
  if (strcmp(kind, "write-null") == 0)
    write(STDOUT_FILENO, NULL, 1);
  else if (strcmp(kind, "write-kernel") == 0)
    write(STDOUT_FILENO, KERNEL_ADDRESS, 1);
  else if (strcmp(kind, "read-unmapped") == 0)
    read(STDIN_FILENO, UNMAPPED_ADDRESS, 1);
}

static void expect_killed(const char *program, const char *kind, const char *what) {
  pid_t child = execf("%s %s", program, kind);
  expect(child != -1 && wait(child) == -1, what);
}

int main(int argc, char **argv) {
  if (argc > 1) {
    pass_bad_pointer(argv[1]);
    return 0;
  }
  test_writes();
  test_reads();
  test_descriptors();
  if (argc == 1) { // A kernel that passes no arguments cannot tell a child what to do.
    expect_killed(argv[0], "write-null", "write from a null pointer kills");
    expect_killed(argv[0], "write-kernel", "write from kernel memory kills");
    expect_killed(argv[0], "read-unmapped", "read into unmapped memory kills");
  }
  return failures;
}
