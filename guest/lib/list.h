// Doubly linked lists whose links are embedded in the items. The caller does the locking.
#pragma once
#include <stdbool.h>
#include <stddef.h>

struct list_elem {
  struct list_elem *prev, *next;
};

// The items lie between two sentinels, so no operation has a special case.
struct list {
  struct list_elem head, tail;
};

// The `type` whose field `member` is `elem`.
#define list_entry(elem, type, member) ((type *)((char *)(elem) - offsetof(type, member)))
#define list_for_each(elem, list) \
  for (struct list_elem *elem = (list)->head.next; elem != &(list)->tail; elem = elem->next)

void list_init(struct list *list);
bool list_empty(const struct list *list);
void list_insert(struct list_elem *before, struct list_elem *elem);
void list_remove(struct list_elem *elem);
void list_push_back(struct list *list, struct list_elem *elem);
struct list_elem *list_pop_front(struct list *list);
