// Pointer chasing: intrusive lists kept in order, and sorting through a comparison callback.
#include "lib/list.h"
#include "runtime/runtime.h"

#define ITEM_COUNT 2048
#define QUEUE_COUNT 32

struct item {
  uint32_t priority, deadline;
  char name[24];
  struct list_elem elem;
};

typedef bool less_func(const struct item *left, const struct item *right);

static struct item items[ITEM_COUNT];
static struct item *pointers[ITEM_COUNT];
static struct list queues[QUEUE_COUNT];

static struct item *item_of(struct list_elem *elem) {
  return list_entry(elem, struct item, elem);
}

static bool by_priority(const struct item *left, const struct item *right) {
  return left->priority < right->priority;
}

static bool by_deadline(const struct item *left, const struct item *right) {
  return left->deadline < right->deadline;
}

static void insert_ordered(struct list *list, struct item *item, less_func *less) {
  struct list_elem *place = list->head.next;
  while (place != &list->tail && !less(item, item_of(place)))
    place = place->next;
  list_insert(place, &item->elem);
}

// Empties `from` into `into`. Both are in order.
static void merge(struct list *into, struct list *from, less_func *less) {
  struct list_elem *place = into->head.next;
  while (!list_empty(from)) {
    struct list_elem *elem = list_pop_front(from);
    while (place != &into->tail && !less(item_of(elem), item_of(place)))
      place = place->next;
    list_insert(place, elem);
  }
}

static void swap(struct item **left, struct item **right) {
  struct item *held = *left;
  *left = *right;
  *right = held;
}

static void sift_down(struct item **heap, unsigned parent, unsigned count, less_func *less) {
  for (unsigned child; (child = 2 * parent + 1) < count; parent = child) {
    if (child + 1 < count && less(heap[child], heap[child + 1]))
      child++;
    if (!less(heap[parent], heap[child]))
      return;
    swap(&heap[parent], &heap[child]);
  }
}

static void heap_sort(struct item **array, unsigned count, less_func *less) {
  for (unsigned parent = count / 2; parent-- > 0;)
    sift_down(array, parent, count, less);
  while (--count > 0) {
    swap(&array[0], &array[count]);
    sift_down(array, 0, count, less);
  }
}

static void fill_queues(void) {
  for (unsigned i = 0; i < QUEUE_COUNT; i++)
    list_init(&queues[i]);
  for (unsigned i = 0; i < ITEM_COUNT; i++) {
    items[i].priority = next_random() % 64;
    items[i].deadline = next_random();
    insert_ordered(&queues[next_random() % QUEUE_COUNT], &items[i], by_priority);
  }
}

uint32_t run_workload(unsigned rounds) {
  uint32_t checksum = 0;
  for (unsigned round = 0; round < rounds; round++) {
    fill_queues();
    for (unsigned step = 1; step < QUEUE_COUNT; step *= 2)
      for (unsigned i = 0; i < QUEUE_COUNT; i += 2 * step)
        merge(&queues[i], &queues[i + step], by_priority);

    unsigned count = 0;
    list_for_each(elem, &queues[0]) {
      pointers[count++] = item_of(elem);
      checksum = mix(checksum, item_of(elem)->deadline);
    }
    heap_sort(pointers, count, by_deadline);
    for (unsigned i = 0; i < count; i++)
      checksum = mix(checksum, pointers[i]->priority);
  }
  return checksum;
}
