/* The path of a packet through v1model, decision for decision as in bmv2's simple_switch.
 * The translated program includes this file last, so that its own functions can be inlined:
 * parse, verify_checksums, ingress, egress, update_checksums, deparse, keep_fields and
 * restore_fields. */
#pragma once

#include "packet.h"

enum instance_type {
    NORMAL = 0,
    INGRESS_CLONE = 1,
    EGRESS_CLONE = 2,
    RECIRCULATED = 4,
    REPLICATED = 5,
    RESUBMITTED = 6,
};

#define TIMESTAMP_MASK (((u64)1 << 48) - 1)

/* A pass that is still to be made: a frame for the parser, or else an egress clone. */
struct job {
    struct job *next;
    const u8 *frame;
    u32 length, port;
    enum instance_type type;
    struct packet *clone;
    u16 clone_session;
    u8 kept[KEPT_BYTES + 1];
};

/* Everything that follows from one arriving frame. */
struct journey {
    struct engine *engine;
    struct job *last;
    u32 job_count;
    enum fault fault;
};

static void *allocate(struct journey *journey, struct arena *arena, size_t size)
{
    void *memory = arena_take(arena, size);
    if (!memory)
        journey->fault = ENDLESS_LOOP;
    return memory;
}

static struct job *add_job(struct journey *journey, const struct packet *p, enum instance_type type,
                           u16 field_list)
{
    if (++journey->job_count >= MAX_PASSES) {
        journey->fault = ENDLESS_LOOP;
        return NULL;
    }
    struct job *job = allocate(journey, &journey->engine->jobs, sizeof *job);
    if (!job)
        return NULL;
    *job = (struct job){.port = p->arrival_port, .type = type};
    keep_fields(job->kept, p, field_list);
    return journey->last = journey->last->next = job;
}

static void reset_metadata(struct packet *p, const u8 *kept, enum instance_type type)
{
    memset(&p->standard, 0, sizeof p->standard);
    memset(&p->meta, 0, sizeof p->meta);
    EMPTY_VARBIT_METADATA(p)
    restore_fields(p, kept);
    p->standard.instance_type = type;
}

static void clone_at_egress(struct journey *journey, const struct packet *p)
{
    struct packet *clone = allocate(journey, &journey->engine->jobs, sizeof *clone);
    struct job *job = clone ? add_job(journey, p, EGRESS_CLONE, p->requests.clone_fields) : NULL;
    if (!job)
        return;
    *clone = *p;
    reset_metadata(clone, job->kept, EGRESS_CLONE);
    job->clone = clone;
    job->clone_session = p->requests.clone_session;
}

/* Deparses to the end of an arena, and gives back the room that the frame did not need. */
static struct output *assemble(struct journey *journey, struct packet *p, struct arena *arena)
{
    size_t room = output_size(HEADER_BYTES + p->payload_length);
    struct output *output = allocate(journey, arena, room);
    if (!output)
        return NULL;
    u8 *end = deparse(p, output->frame);
    memcpy(end, p->payload, p->payload_length);
    output->length = (u32)(end - output->frame) + p->payload_length;
    if (!p->requests.recirculate_fields)
        output->length = truncated(p, output->length);
    arena->used -= room - output_size(output->length);
    return output;
}

static void run_egress(struct journey *journey, struct packet *p, u32 port)
{
    struct engine *engine = journey->engine;
    if (p->standard.priority) /* bmv2 has one queue for each port, and drops what asks for more */
        return;
    p->standard.egress_global_timestamp = engine->now_ns / 1000 & TIMESTAMP_MASK;
    p->standard.enq_timestamp = (u32)p->standard.egress_global_timestamp;
    p->standard.egress_port = port % PORT_COUNT;
    p->standard.egress_spec = (engine->drop_port + 1) % PORT_COUNT;
    p->standard.packet_length = p->tracked_length;
    egress(p);

    bool dropped = p->standard.egress_spec == engine->drop_port;
    if (p->requests.clone && !p->fault)
        clone_at_egress(journey, p);
    if (!dropped)
        update_checksums(p);
    if (p->fault)
        journey->fault = p->fault;
    if (dropped || journey->fault)
        return;

    u16 field_list = p->requests.recirculate_fields;
    struct output *output = assemble(journey, p, field_list ? &engine->jobs : &engine->outputs);
    if (!output)
        return;
    output->port = port;
    struct job *job = field_list ? add_job(journey, p, RECIRCULATED, field_list) : NULL;
    if (job) {
        job->frame = output->frame;
        job->length = output->length;
    }
}

static void replicate(struct journey *journey, const struct packet *p, u32 list)
{
    const struct replica_list *replicas = journey->engine->replica_lists[list];
    for (u32 i = 0; replicas && i < replicas->count && !journey->fault; i++) {
        struct packet copy = *p;
        copy.requests = (struct requests){0};
        copy.standard.egress_rid = (u16)replicas->replicas[i].instance;
        run_egress(journey, &copy, replicas->replicas[i].port);
    }
}

static void start_packet(struct packet *p, struct engine *engine, const struct job *job)
{
    memset(p, 0, sizeof *p);
    p->engine = engine;
    p->payload = job->frame;
    p->arrival_port = job->port;
    p->payload_length = p->arrival_length = p->tracked_length = job->length;
}

/* An ingress clone is the frame as it arrived, so it is parsed again. */
static void clone_at_ingress(struct journey *journey, const struct packet *p, const struct job *job)
{
    struct packet clone;
    u8 kept[sizeof job->kept] = {0};
    start_packet(&clone, journey->engine, job);
    clone.standard.ingress_port = (u16)job->port;
    parse(&clone);
    keep_fields(kept, p, p->requests.clone_fields);
    reset_metadata(&clone, kept, INGRESS_CLONE);
    replicate(journey, &clone, FIRST_CLONE_SESSION + p->requests.clone_session);
}

static void run_ingress(struct journey *journey, const struct job *job)
{
    struct engine *engine = journey->engine;
    struct packet p;
    engine->passes++;
    start_packet(&p, engine, job);
    if (job->type == NORMAL) {
        p.standard.ingress_port = (u16)job->port;
        p.standard.ingress_global_timestamp = engine->now_ns / 1000 & TIMESTAMP_MASK;
    } else {
        restore_fields(&p, job->kept);
    }
    p.standard.instance_type = job->type;
    p.standard.packet_length = job->length;
    p.standard.parser_error = parse(&p);
    p.standard.checksum_error = !verify_checksums(&p);
    ingress(&p);
    if ((journey->fault = p.fault))
        return;

    if (p.requests.clone)
        clone_at_ingress(journey, &p, job);
    p.requests.clone = p.requests.exit = false;
    if (p.requests.resubmit_fields) {
        struct job *again = add_job(journey, &p, RESUBMITTED, p.requests.resubmit_fields);
        if (again) {
            again->frame = job->frame;
            again->length = job->length;
        }
    } else if (p.standard.mcast_grp) {
        p.standard.instance_type = REPLICATED;
        replicate(journey, &p, p.standard.mcast_grp);
    } else if (p.standard.egress_spec != engine->drop_port) {
        p.standard.instance_type = NORMAL;
        run_egress(journey, &p, p.standard.egress_spec);
    }
}

enum fault process_frame(struct engine *engine, u32 port, const u8 *frame, u32 length)
{
    struct job first = {.frame = frame, .length = length, .port = port, .type = NORMAL};
    struct journey journey = {.engine = engine, .last = &first};
    size_t outputs_before = engine->outputs.used;
    engine->jobs.used = 0;
    for (const struct job *job = &first; job && !journey.fault; job = job->next) {
        if (job->clone)
            replicate(&journey, job->clone, FIRST_CLONE_SESSION + job->clone_session);
        else if (job->length > MAX_FRAME)
            journey.fault = TOO_LARGE;
        else
            run_ingress(&journey, job);
    }
    if (journey.fault) {
        engine->faults++;
        engine->outputs.used = outputs_before;
    }
    return journey.fault;
}
