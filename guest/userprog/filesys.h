// Files that programs create, in RAM. A file keeps the size that it was created with.
#pragma once
#include "kernel/synch.h"

#define MAX_NAME 14

struct inode {
  char name[MAX_NAME + 1];
  unsigned size;

  // Guarded by directory_lock. Being in the directory is one reference, and each descriptor is another.
  struct list_elem elem;
  unsigned references;

  // Down while the bytes are in use: by one writer, or by all the readers together.
  struct semaphore unused;
  struct lock readers_lock;
  unsigned readers;
  char bytes[];
};

extern struct lock directory_lock;

void filesys_init(void);
bool filesys_create(const char *name, unsigned size);
bool filesys_remove(const char *name);

// These take and give the running process's descriptors. -1 is for a name or descriptor that is not there.
int fd_open(const char *name);
int fd_read(int fd, char *buffer, unsigned length);
int fd_write(int fd, const char *buffer, unsigned length);
void fd_seek(int fd, unsigned position);
void fd_close(int fd);
void fd_close_all(void);

// The caller holds directory_lock.
struct inode *dir_lookup(const char *name);
bool dir_add(const char *name, unsigned size);

void begin_reading(struct inode *inode);
void end_reading(struct inode *inode);
