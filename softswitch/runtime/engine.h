/* The state of one loaded pipeline, shared by the forwarding thread and the control plane. */
#pragma once

#include <pthread.h>

#include "tables.h"

enum {
    MAX_FRAME = 65535 + 512,
    MAX_PASSES = 4096, /* for one frame and all its copies; bmv2 would loop for ever */
    ARENA_SIZE = 16 << 20,
    SCRATCH_SIZE = 2 * MAX_FRAME,
    /* Multicast groups, then clone sessions. Both are 16-bit numbers in the data plane. */
    FIRST_CLONE_SESSION = 1 << 16,
    REPLICA_LISTS = 2 << 16,
    PORT_COUNT = 512,
};

/* Why a packet was abandoned. engine.py has the messages, in this order. */
enum fault { NO_FAULT, BAD_STACK_INDEX, FAILED_ASSERT, ZERO_DIVISOR, ENDLESS_LOOP, TOO_LARGE };

struct replica {
    u32 port, instance;
};

struct replica_list {
    u32 count;
    struct replica replicas[];
};

/* Memory that is handed out in order and taken back all at once. Untouched pages cost nothing. */
struct arena {
    u8 *start;
    size_t used;
};

/* Frames that are ready to leave lie one after another in the output arena. */
struct output {
    u32 port, length;
    u8 frame[];
};

struct engine {
    u64 passes, faults; /* these two come first, where engine.py expects them */
    pthread_mutex_t lock, turnstile;
    struct table *tables;
    struct counter *counters;
    struct meter *meters;
    u64 *registers;
    struct replica_list **replica_lists;
    u32 drop_port;
    u64 start_ns, now_ns, random_state;
    struct arena jobs, outputs;
    u8 *scratch;
};

/* The translated program defines these two. */
extern const struct program_shape {
    size_t table_count, counter_count, meter_count, register_words;
    const struct table_shape *tables;
} program_shape;

/* Takes a frame through all its passes and appends what leaves to `outputs`. Needs the lock. */
enum fault process_frame(struct engine *engine, u32 port, const u8 *frame, u32 length);

void engine_lock(struct engine *engine);
void engine_unlock(struct engine *engine);
void engine_read_clock(struct engine *engine);

INLINE size_t arena_round(size_t size) { return (size + 15) & ~(size_t)15; }

INLINE size_t output_size(size_t length) { return arena_round(sizeof(struct output) + length); }

/* NULL when the arena is full. */
INLINE void *arena_take(struct arena *arena, size_t size)
{
    size = arena_round(size);
    if (size > ARENA_SIZE - arena->used)
        return NULL;
    arena->used += size;
    return arena->start + arena->used - size;
}
