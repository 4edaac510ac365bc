/* What the control plane calls, through engine.py. Every change happens between two packets. */
#include "engine.h"

#include <stdlib.h>
#include <time.h>

/* A mutex is not fair: a busy forwarding thread would take it back before a writer woke up.
 * Whoever waits holds the turnstile, so the other side has to queue behind it. */
void engine_lock(struct engine *engine)
{
    pthread_mutex_lock(&engine->turnstile);
    pthread_mutex_lock(&engine->lock);
    pthread_mutex_unlock(&engine->turnstile);
}

void engine_unlock(struct engine *engine) { pthread_mutex_unlock(&engine->lock); }

static u64 monotonic_ns(void)
{
    struct timespec now;
    clock_gettime(CLOCK_MONOTONIC, &now);
    return (u64)now.tv_sec * 1000000000 + (u64)now.tv_nsec;
}

void engine_read_clock(struct engine *engine)
{
    engine->now_ns = monotonic_ns() - engine->start_ns;
}

EXPORT void engine_free(struct engine *engine)
{
    for (size_t i = 0; engine->tables && i < program_shape.table_count; i++)
        table_destroy(&engine->tables[i]);
    for (size_t i = 0; engine->replica_lists && i < REPLICA_LISTS; i++)
        free(engine->replica_lists[i]);
    free(engine->tables);
    free(engine->counters);
    free(engine->meters);
    free(engine->registers);
    free(engine->replica_lists);
    free(engine->jobs.start);
    free(engine->outputs.start);
    free(engine->scratch);
    free(engine);
}

static void *zeroed(size_t count, size_t size, bool *ok)
{
    void *memory = calloc(count ? count : 1, size);
    *ok = *ok && memory;
    return memory;
}

EXPORT struct engine *engine_new(u32 drop_port)
{
    struct engine *engine = calloc(1, sizeof *engine);
    if (!engine)
        return NULL;
    pthread_mutex_init(&engine->lock, NULL);
    pthread_mutex_init(&engine->turnstile, NULL);
    engine->drop_port = drop_port;
    engine->random_state = engine->start_ns = monotonic_ns();

    bool ok = true;
    engine->tables = zeroed(program_shape.table_count, sizeof *engine->tables, &ok);
    engine->counters = zeroed(program_shape.counter_count, sizeof *engine->counters, &ok);
    engine->meters = zeroed(program_shape.meter_count, sizeof *engine->meters, &ok);
    engine->registers = zeroed(program_shape.register_words, sizeof *engine->registers, &ok);
    engine->replica_lists = zeroed(REPLICA_LISTS, sizeof *engine->replica_lists, &ok);
    engine->jobs.start = malloc(ARENA_SIZE);
    engine->outputs.start = malloc(ARENA_SIZE);
    engine->scratch = malloc(SCRATCH_SIZE);
    ok = ok && engine->jobs.start && engine->outputs.start && engine->scratch;
    for (size_t i = 0; ok && i < program_shape.table_count; i++)
        ok = table_init(&engine->tables[i], program_shape.tables[i]);
    if (ok)
        return engine;
    engine_free(engine);
    return NULL;
}

EXPORT void *engine_counters(struct engine *engine) { return engine->counters; }
EXPORT void *engine_meters(struct engine *engine) { return engine->meters; }
EXPORT void *engine_registers(struct engine *engine) { return engine->registers; }
EXPORT void *engine_outputs(struct engine *engine) { return engine->outputs.start; }

/* Reads or writes counters, meters or registers. */
EXPORT void engine_copy(struct engine *engine, void *to, const void *from, size_t size)
{
    engine_lock(engine);
    memcpy(to, from, size);
    engine_unlock(engine);
}

static void set_action(const struct table *table, struct entry *entry, u32 action, const u64 *data)
{
    entry->action = action;
    memcpy(entry->data, data, table->shape.data_words * sizeof *data);
}

EXPORT struct entry *engine_insert(struct engine *engine, u32 table, const u64 *match, u32 priority,
                                   u32 action, const u64 *data)
{
    engine_lock(engine);
    struct entry *entry = table_insert(&engine->tables[table], match, priority);
    if (entry)
        set_action(&engine->tables[table], entry, action, data);
    engine_unlock(engine);
    return entry;
}

/* A null entry is the default entry. */
EXPORT void engine_modify(struct engine *engine, u32 table, struct entry *entry, u32 action,
                          const u64 *data)
{
    engine_lock(engine);
    set_action(&engine->tables[table], entry ? entry : engine->tables[table].default_entry, action,
               data);
    engine_unlock(engine);
}

EXPORT void engine_remove(struct engine *engine, u32 table, struct entry *entry)
{
    engine_lock(engine);
    table_remove(&engine->tables[table], entry);
    engine_unlock(engine);
}

EXPORT bool engine_set_replicas(struct engine *engine, u32 list, const struct replica *replicas,
                                u32 count)
{
    struct replica_list *fresh = malloc(sizeof *fresh + count * sizeof *replicas);
    if (!fresh)
        return false;
    fresh->count = count;
    memcpy(fresh->replicas, replicas, count * sizeof *replicas);
    engine_lock(engine);
    struct replica_list *old = engine->replica_lists[list];
    engine->replica_lists[list] = fresh;
    engine_unlock(engine);
    free(old);
    return true;
}

/* One frame, for an engine with no forwarding thread. A negative time means the real clock.
 * Returns the number of bytes in `outputs`, or a fault negated. */
EXPORT i64 engine_process(struct engine *engine, u32 port, const u8 *frame, u32 length, i64 now_ns)
{
    engine_lock(engine);
    if (now_ns < 0)
        engine_read_clock(engine);
    else
        engine->now_ns = (u64)now_ns;
    engine->outputs.used = 0;
    enum fault fault = process_frame(engine, port, frame, length);
    i64 result = fault ? -(i64)fault : (i64)engine->outputs.used;
    engine_unlock(engine);
    return result;
}
