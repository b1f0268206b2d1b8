// Builds a process's memory from an ELF file and a command line.
#pragma once
#include "userprog/file.h"

// Maps the program's segments and gives its entry point. False if it is malformed or too large.
bool load_program(uint32_t *pagedir, const struct file *file, uint32_t *entry);
// Maps a stack page that holds the arguments of _start(argc, argv). False if memory is short.
bool load_stack(uint32_t *pagedir, const char *command_line, uint32_t *stack_pointer);
