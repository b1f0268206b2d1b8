// Calls and returns: recursion, chains of small functions, and calls through pointers.
#include "runtime/runtime.h"

#define TREE_NODES 1023

struct node {
  struct node *left, *right;
  uint32_t key;
};

struct account {
  uint32_t balance, limit, refusals;
};

static struct node nodes[TREE_NODES];

static uint32_t fibonacci(uint32_t n, uint32_t seed) {
  return n < 2 ? n + seed : mix(fibonacci(n - 1, seed), fibonacci(n - 2, seed + 1));
}

static uint32_t ackermann(uint32_t m, uint32_t n) {
  if (m == 0)
    return n + 1;
  return ackermann(m - 1, n == 0 ? 1 : ackermann(m, n - 1));
}

static struct node *insert(struct node *root, struct node *node) {
  if (root == NULL)
    return node;
  if (node->key < root->key)
    root->left = insert(root->left, node);
  else
    root->right = insert(root->right, node);
  return root;
}

static uint32_t walk(const struct node *root, uint32_t checksum) {
  return root == NULL ? checksum : walk(root->right, mix(walk(root->left, checksum), root->key));
}

static uint32_t build_and_walk_tree(void) {
  struct node *root = NULL;
  for (unsigned i = 0; i < TREE_NODES; i++) {
    nodes[i] = (struct node){.key = next_random()};
    root = insert(root, &nodes[i]);
  }
  return walk(root, 0);
}

static uint32_t balance_of(const struct account *account) {
  return account->balance;
}

static bool set_balance(struct account *account, uint32_t balance) {
  if (balance > account->limit) {
    account->refusals++;
    return false;
  }
  account->balance = balance;
  return true;
}

static bool deposit(struct account *account, uint32_t amount) {
  return set_balance(account, balance_of(account) + amount);
}

static bool withdraw(struct account *account, uint32_t amount) {
  return amount <= balance_of(account) && set_balance(account, balance_of(account) - amount);
}

static bool pay_interest(struct account *account, uint32_t rate) {
  return deposit(account, balance_of(account) / (rate + 10));
}

static bool pay_fee(struct account *account, uint32_t amount) {
  return withdraw(account, amount / 2) || deposit(account, 1);
}

static uint32_t run_transactions(unsigned count) {
  static bool (*const operations[])(struct account *, uint32_t) = {deposit, withdraw, pay_interest,
                                                                   pay_fee};
  struct account account = {.limit = 5000};
  uint32_t accepted = 0;
  for (unsigned i = 0; i < count; i++) {
    uint32_t random = next_random();
    accepted += operations[random % 4](&account, random >> 24);
  }
  return mix(mix(accepted, account.balance), account.refusals);
}

uint32_t run_workload(unsigned rounds) {
  uint32_t checksum = 0;
  for (unsigned round = 0; round < rounds; round++) {
    checksum = mix(checksum, fibonacci(19, round));
    checksum = mix(checksum, ackermann(2, 60 + round % 16));
    checksum = mix(checksum, build_and_walk_tree());
    checksum = mix(checksum, run_transactions(3000));
  }
  return checksum;
}
