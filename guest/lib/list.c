#include "lib/list.h"

void list_init(struct list *list) {
  *list = (struct list){.head.next = &list->tail, .tail.prev = &list->head};
}

bool list_empty(const struct list *list) {
  return list->head.next == &list->tail;
}

void list_insert(struct list_elem *before, struct list_elem *elem) {
  *elem = (struct list_elem){.prev = before->prev, .next = before};
  elem->prev->next = elem;
  elem->next->prev = elem;
}

void list_remove(struct list_elem *elem) {
  elem->next->prev = elem->prev;
  elem->prev->next = elem->next;
}

void list_push_back(struct list *list, struct list_elem *elem) {
  list_insert(&list->tail, elem);
}

struct list_elem *list_pop_front(struct list *list) {
  struct list_elem *first = list->head.next;
  list_remove(first);
  return first;
}
