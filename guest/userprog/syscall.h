// The system calls, and the steps that they are made of. syscall.c explains each.
#pragma once
#include "kernel/interrupt.h"
#include "kernel/synch.h"
#include "lib/syscall-numbers.h"

enum access { WILL_READ, WILL_WRITE };

extern struct lock keyboard_lock;

void syscall_init(void);
void syscall_handler(struct intr_frame *frame);

_Noreturn void sys_exit(int status);
int sys_exec(const char *command_line);
int sys_read(int fd, char *buffer, unsigned length);
int sys_write(int fd, const char *buffer, unsigned length);

char next_key(void);
int read_keyboard(char *buffer, unsigned length);
int write_screen(const char *buffer, unsigned length);

void check_buffer(const void *buffer, unsigned length, enum access access);
void check_string(const char *text);
