#include "userprog/filesys.h"
#include "kernel/malloc.h"
#include "kernel/thread.h"
#include "lib/string.h"

#define FIRST_FD 2
#define MAX_SIZE (1u << 20)

// A process's own, so it needs no lock. The newest comes first, and has the highest number.
struct descriptor {
  int fd;
  struct inode *inode;
  unsigned position;
  struct descriptor *next;
};

struct lock directory_lock;
static struct list directory;

void filesys_init(void) {
  lock_init(&directory_lock);
  list_init(&directory);
}

struct inode *dir_lookup(const char *name) {
  list_for_each(elem, &directory) {
    struct inode *inode = list_entry(elem, struct inode, elem);
    if (strcmp(inode->name, name) == 0)
      return inode;
  }
  return NULL;
}

bool dir_add(const char *name, unsigned size) {
  if (*name == '\0' || strlen(name) > MAX_NAME || size > MAX_SIZE)
    return false;
  struct inode *inode = malloc(sizeof *inode + size);
  if (inode == NULL)
    return false;
  *inode = (struct inode){.size = size, .references = 1};
  strlcpy(inode->name, name, sizeof inode->name);
  sema_init(&inode->unused, 1);
  lock_init(&inode->readers_lock);
  memset(inode->bytes, 0, size);
  list_push_back(&directory, &inode->elem);
  return true;
}

// The lock spans both steps, or two processes could each find the name free.
bool filesys_create(const char *name, unsigned size) {
  lock_acquire(&directory_lock);
  bool created = dir_lookup(name) == NULL && dir_add(name, size);
  lock_release(&directory_lock);
  return created;
}

// The caller holds directory_lock.
static void drop_inode(struct inode *inode) {
  if (--inode->references == 0)
    free(inode);
}

// A file that is open lives on, without its name.
bool filesys_remove(const char *name) {
  lock_acquire(&directory_lock);
  struct inode *inode = dir_lookup(name);
  if (inode != NULL) {
    list_remove(&inode->elem);
    drop_inode(inode);
  }
  lock_release(&directory_lock);
  return inode != NULL;
}

int fd_open(const char *name) {
  struct descriptor *descriptor = malloc(sizeof *descriptor);
  if (descriptor == NULL)
    return -1;
  lock_acquire(&directory_lock);
  struct inode *inode = dir_lookup(name);
  if (inode != NULL)
    inode->references++;
  lock_release(&directory_lock);
  if (inode == NULL) {
    free(descriptor);
    return -1;
  }
  struct descriptor *newest = thread_current()->descriptors;
  *descriptor = (struct descriptor){newest == NULL ? FIRST_FD : newest->fd + 1, inode, 0, newest};
  thread_current()->descriptors = descriptor;
  return descriptor->fd;
}

// The pointer to the descriptor, which is NULL if there is none.
static struct descriptor **link_to(int fd) {
  struct descriptor **link = &thread_current()->descriptors;
  while (*link != NULL && (*link)->fd != fd)
    link = &(*link)->next;
  return link;
}

// How many of `length` bytes lie before the end of the file.
static unsigned room(const struct descriptor *descriptor, unsigned length) {
  unsigned size = descriptor->inode->size;
  unsigned left = descriptor->position < size ? size - descriptor->position : 0;
  return length < left ? length : left;
}

// The first reader shuts the writers out, and the last lets them in again.
void begin_reading(struct inode *inode) {
  lock_acquire(&inode->readers_lock);
  if (inode->readers++ == 0)
    sema_down(&inode->unused);
  lock_release(&inode->readers_lock);
}

void end_reading(struct inode *inode) {
  lock_acquire(&inode->readers_lock);
  if (--inode->readers == 0)
    sema_up(&inode->unused);
  lock_release(&inode->readers_lock);
}

int fd_read(int fd, char *buffer, unsigned length) {
  struct descriptor *descriptor = *link_to(fd);
  if (descriptor == NULL)
    return -1;
  length = room(descriptor, length);
  begin_reading(descriptor->inode);
  memcpy(buffer, descriptor->inode->bytes + descriptor->position, length);
  end_reading(descriptor->inode);
  descriptor->position += length;
  return length;
}

int fd_write(int fd, const char *buffer, unsigned length) {
  struct descriptor *descriptor = *link_to(fd);
  if (descriptor == NULL)
    return -1;
  length = room(descriptor, length);
  sema_down(&descriptor->inode->unused);
  memcpy(descriptor->inode->bytes + descriptor->position, buffer, length);
  sema_up(&descriptor->inode->unused);
  descriptor->position += length;
  return length;
}

void fd_seek(int fd, unsigned position) {
  struct descriptor *descriptor = *link_to(fd);
  if (descriptor != NULL)
    descriptor->position = position;
}

void fd_close(int fd) {
  struct descriptor **link = link_to(fd);
  struct descriptor *descriptor = *link;
  if (descriptor == NULL)
    return;
  *link = descriptor->next;
  lock_acquire(&directory_lock);
  drop_inode(descriptor->inode);
  lock_release(&directory_lock);
  free(descriptor);
}

void fd_close_all(void) {
  while (thread_current()->descriptors != NULL)
    fd_close(thread_current()->descriptors->fd);
}
