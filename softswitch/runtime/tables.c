#include "tables.h"

#include <stdlib.h>

enum { FIRST_BUCKET_COUNT = 8 };

struct mask_group {
    struct mask_group *next;
    struct entry **buckets;
    size_t bucket_count, entry_count;
    u32 top_priority; /* never lowered, so only an upper bound */
    u64 mask[];
};

static u64 hash_key(const u64 *key, const u64 *mask, size_t words)
{
    u64 hash = 0;
    for (size_t i = 0; i < words; i++) {
        u128 product = (u128)(hash ^ (key[i] & mask[i])) * 0x9e3779b97f4a7c15;
        hash = (u64)product ^ (u64)(product >> 64);
    }
    return hash;
}

static struct entry **bucket_of(const struct mask_group *group, u64 hash)
{
    return &group->buckets[hash & (group->bucket_count - 1)];
}

static bool matches(struct table_shape shape, const struct entry *entry, const u64 *key)
{
    const u64 *value = entry->data + shape.data_words;
    for (size_t i = 0; i < shape.key_words; i++)
        if ((key[i] & entry->group->mask[i]) != value[i])
            return false;
    if (shape.has_ranges) {
        const u64 *lower = value + shape.key_words, *upper = lower + shape.key_words;
        for (size_t i = 0; i < shape.key_words; i++)
            if (key[i] < lower[i] || key[i] > upper[i])
                return false;
    }
    return true;
}

struct entry *table_lookup(const struct table *table, const u64 *key)
{
    struct entry *best = NULL;
    for (const struct mask_group *group = table->groups; group; group = group->next) {
        if (best && best->priority >= group->top_priority)
            break;
        u64 hash = hash_key(key, group->mask, table->shape.key_words);
        for (struct entry *entry = *bucket_of(group, hash); entry; entry = entry->next)
            if (entry->hash == hash && (!best || entry->priority > best->priority) &&
                matches(table->shape, entry, key))
                best = entry;
    }
    return best;
}

static struct entry *new_entry(struct table_shape shape)
{
    return calloc(1, sizeof(struct entry) + (shape.data_words + 3 * shape.key_words) * sizeof(u64));
}

static void push_entry(struct mask_group *group, struct entry *entry)
{
    struct entry **bucket = bucket_of(group, entry->hash);
    entry->next = *bucket;
    *bucket = entry;
}

/* Keeps the old buckets when memory is short: they are slower, but still right. */
static void double_buckets(struct mask_group *group)
{
    struct entry **old = group->buckets, **grown = calloc(2 * group->bucket_count, sizeof *grown);
    if (!grown)
        return;
    size_t old_count = group->bucket_count;
    group->buckets = grown;
    group->bucket_count *= 2;
    for (size_t i = 0; i < old_count; i++)
        for (struct entry *entry = old[i], *next; entry; entry = next) {
            next = entry->next;
            push_entry(group, entry);
        }
    free(old);
}

/* Unlinks the group with this mask from the table, or makes a new one. */
static struct mask_group *take_group(struct table *table, const u64 *mask)
{
    size_t mask_size = table->shape.key_words * sizeof *mask;
    for (struct mask_group **link = &table->groups; *link; link = &(*link)->next) {
        struct mask_group *group = *link;
        if (memcmp(group->mask, mask, mask_size) == 0) {
            *link = group->next;
            return group;
        }
    }
    struct mask_group *group = calloc(1, sizeof *group + mask_size);
    if (!group || !(group->buckets = calloc(FIRST_BUCKET_COUNT, sizeof *group->buckets))) {
        free(group);
        return NULL;
    }
    group->bucket_count = FIRST_BUCKET_COUNT;
    memcpy(group->mask, mask, mask_size);
    return group;
}

static void link_group(struct table *table, struct mask_group *group)
{
    struct mask_group **link = &table->groups;
    while (*link && (*link)->top_priority >= group->top_priority)
        link = &(*link)->next;
    group->next = *link;
    *link = group;
}

static void free_group(struct mask_group *group)
{
    for (size_t i = 0; i < group->bucket_count; i++)
        for (struct entry *entry = group->buckets[i], *next; entry; entry = next) {
            next = entry->next;
            free(entry);
        }
    free(group->buckets);
    free(group);
}

struct entry *table_insert(struct table *table, const u64 *match, u32 priority)
{
    size_t words = table->shape.key_words;
    struct entry *entry = new_entry(table->shape);
    struct mask_group *group = entry ? take_group(table, match) : NULL;
    if (!group) {
        free(entry);
        return NULL;
    }
    memcpy(entry->data + table->shape.data_words, match + words, 3 * words * sizeof *match);
    entry->group = group;
    entry->hash = hash_key(match + words, match, words);
    entry->priority = priority;
    if (2 * ++group->entry_count > group->bucket_count)
        double_buckets(group);
    push_entry(group, entry);
    if (priority > group->top_priority)
        group->top_priority = priority;
    link_group(table, group);
    return entry;
}

void table_remove(struct table *table, struct entry *entry)
{
    struct mask_group *group = entry->group;
    struct entry **link = bucket_of(group, entry->hash);
    while (*link != entry)
        link = &(*link)->next;
    *link = entry->next;
    free(entry);
    if (--group->entry_count == 0)
        free_group(take_group(table, group->mask));
}

bool table_init(struct table *table, struct table_shape shape)
{
    *table = (struct table){.shape = shape, .default_entry = new_entry(shape)};
    return table->default_entry != NULL;
}

void table_destroy(struct table *table)
{
    for (struct mask_group *group = table->groups, *next; group; group = next) {
        next = group->next;
        free_group(group);
    }
    free(table->default_entry);
}
