/* Match-action tables. One structure serves every match kind: entries are grouped by mask, each
 * group is a hash table, and the match with the highest priority wins. A prefix's priority is its
 * length. A range has an empty mask, and bounds that are checked on each candidate. */
#pragma once

#include "externs.h"

struct table_shape {
    u32 key_words, data_words;
    bool has_ranges;
};

struct entry {
    struct counter counter; /* these two come first, where engine.py expects them */
    struct meter meter;
    struct entry *next;
    struct mask_group *group;
    u64 hash;
    u32 priority, action;
    u64 data[]; /* the action's arguments, then the key's value, lower and upper bounds */
};

struct table {
    struct table_shape shape;
    struct mask_group *groups; /* in descending order of their highest priority */
    struct entry *default_entry;
};

bool table_init(struct table *table, struct table_shape shape);
void table_destroy(struct table *table);

/* `match` holds four keys: mask, value, lower and upper bounds. NULL when memory runs out. */
struct entry *table_insert(struct table *table, const u64 *match, u32 priority);
void table_remove(struct table *table, struct entry *entry);

/* NULL on a miss. */
struct entry *table_lookup(const struct table *table, const u64 *key);
