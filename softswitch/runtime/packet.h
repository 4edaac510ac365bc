/* A packet during one pass, and the operations that translated code performs on it.
 * The translated program defines the sizes and `struct metadata` before it includes this file. */
#pragma once

#include "engine.h"
#include "hashes.h"

struct standard_metadata {
    u64 ingress_global_timestamp, egress_global_timestamp;
    u32 instance_type, packet_length, parser_error, enq_timestamp;
    u16 ingress_port, egress_spec, egress_port, mcast_grp, egress_rid;
    u8 checksum_error, priority;
};

/* What the program has asked to happen at the end of a control. Field lists count from 1. */
struct requests {
    u16 clone_session, clone_fields, resubmit_fields, recirculate_fields;
    bool clone, truncate, exit;
    u32 truncated_length;
};

struct packet {
    struct engine *engine;
    const u8 *payload; /* what the parser has left; it is never copied before the deparser */
    u32 payload_length;
    u32 arrival_port, arrival_length;
    u32 tracked_length; /* as in bmv2, it follows setValid and setInvalid and nothing else */
    enum fault fault;
    struct requests requests;
    struct standard_metadata standard;
    struct metadata meta;
    u32 stack_next[STACK_COUNT + 1];
    u16 varbit_length[HAS_VARBIT ? HEADER_COUNT : 1];
    u8 valid[HEADER_COUNT + 1];
    /* Headers stay in wire format. Fields are reached through windows of up to 16 bytes. */
    u8 headers[HEADER_BYTES + 16];
};

/* A header: its place in `valid`, and its bytes' place in `headers`. */
struct header {
    size_t index, offset, size;
};

INLINE void consume(struct packet *p, size_t length)
{
    p->payload += length;
    p->payload_length -= (u32)length;
}

INLINE void take(struct packet *p, size_t offset, size_t length)
{
    memcpy(p->headers + offset, p->payload, length);
    consume(p, length);
}

/* The next bytes of the payload, with zeros past its end. */
INLINE const u8 *peek(struct packet *p, size_t length)
{
    if (length <= p->payload_length)
        return p->payload;
    memset(p->engine->scratch, 0, length);
    return memcpy(p->engine->scratch, p->payload, p->payload_length);
}

INLINE u8 *emit(u8 *out, const struct packet *p, size_t offset, size_t length)
{
    memcpy(out, p->headers + offset, length);
    return out + length;
}

INLINE u32 truncated(const struct packet *p, u32 length)
{
    const struct requests *requests = &p->requests;
    return requests->truncate && requests->truncated_length < length ? requests->truncated_length
                                                                     : length;
}

INLINE void request_truncation(struct packet *p, u32 length)
{
    p->requests.truncated_length = truncated(p, length);
    p->requests.truncate = true;
}

INLINE size_t stack_index(struct packet *p, u64 index, size_t depth)
{
    if (index < depth)
        return index;
    p->fault = BAD_STACK_INDEX;
    return 0;
}

INLINE u128 divisor(struct packet *p, u128 value)
{
    if (value)
        return value;
    p->fault = ZERO_DIVISOR;
    return 1;
}

INLINE u32 varbit_length(const struct packet *p, size_t index)
{
    return HAS_VARBIT ? p->varbit_length[HAS_VARBIT ? index : 0] : 0;
}

/* As in bmv2, varbits are compared as numbers, so leading zeros make no difference. */
HELPER bool varbits_equal(const u8 *one, size_t one_length, const u8 *other, size_t other_length)
{
    for (; one_length > other_length && !*one; one_length--)
        one++;
    for (; other_length > one_length && !*other; other_length--)
        other++;
    return one_length == other_length && !memcmp(one, other, one_length);
}

INLINE void set_valid(struct packet *p, struct header header, u32 fixed_size)
{
    if (p->valid[header.index])
        return;
    p->valid[header.index] = 1;
    memset(p->headers + header.offset, 0, header.size);
    p->tracked_length += fixed_size + varbit_length(p, header.index);
}

INLINE void set_invalid(struct packet *p, struct header header, u32 fixed_size)
{
    if (p->valid[header.index])
        p->tracked_length -= fixed_size + varbit_length(p, header.index);
    p->valid[header.index] = 0;
}

/* Moves `count` neighbouring headers of one type, whether they are valid or not. */
INLINE void move_headers(struct packet *p, struct header to, struct header from, size_t count)
{
    memmove(p->headers + to.offset, p->headers + from.offset, count * to.size);
    memmove(p->valid + to.index, p->valid + from.index, count);
    if (HAS_VARBIT)
        memmove(p->varbit_length + to.index, p->varbit_length + from.index, count * sizeof(u16));
}

INLINE void assign_header(struct packet *p, struct header to, struct header from)
{
    if (p->valid[from.index])
        move_headers(p, to, from, 1);
    else
        p->valid[to.index] = 0;
}

INLINE struct header element(struct header first, size_t index)
{
    return (struct header){first.index + index, first.offset + index * first.size, first.size};
}

INLINE void push_front(struct packet *p, struct header first, u32 *next, u32 depth, u32 count)
{
    move_headers(p, element(first, count), first, depth - count);
    memset(p->valid + first.index, 0, count);
    *next = *next + count < depth ? *next + count : depth;
}

INLINE void pop_front(struct packet *p, struct header first, u32 *next, u32 depth, u32 count)
{
    move_headers(p, first, element(first, count), depth - count);
    memset(p->valid + first.index + depth - count, 0, count);
    *next = *next > count ? *next - count : 0;
}

INLINE void append_payload(struct hash_input *input, const struct packet *p)
{
    input->bits = 8 * input_length(input);
    append_bytes(input, p->payload, truncated(p, p->payload_length));
}

/* SplitMix64, scaled to the closed interval. */
HELPER u64 random_between(struct packet *p, u64 low, u64 high)
{
    u64 bits = p->engine->random_state += 0x9e3779b97f4a7c15;
    bits = (bits ^ bits >> 30) * 0xbf58476d1ce4e5b9;
    bits = (bits ^ bits >> 27) * 0x94d049bb133111eb;
    return low + (u64)(((u128)(high - low) + 1) * (bits ^ bits >> 31) >> 64);
}
