/* Counters and meters. engine.py reads and writes them with the same layouts. */
#pragma once

#include "bits.h"

struct counter {
    u64 packets, bytes;
};

struct bucket {
    double rate, burst, tokens; /* the rate is per second */
};

struct meter {
    u64 is_configured, last_ns;
    struct bucket committed, peak;
};

enum colour { GREEN, YELLOW, RED };

INLINE void counter_add(struct counter *counter, u64 bytes)
{
    counter->packets++;
    counter->bytes += bytes;
}

INLINE void bucket_refill(struct bucket *bucket, double seconds)
{
    double tokens = bucket->tokens + seconds * bucket->rate;
    bucket->tokens = tokens < bucket->burst ? tokens : bucket->burst;
}

INLINE bool bucket_take(struct bucket *bucket, double cost)
{
    if (bucket->tokens < cost)
        return false;
    bucket->tokens -= cost;
    return true;
}

/* The two-rate, three-colour marker of RFC 2698, colour-blind. */
HELPER enum colour meter_execute(struct meter *meter, u64 now_ns, u64 cost)
{
    if (!meter->is_configured)
        return GREEN;
    if (now_ns > meter->last_ns) {
        double seconds = (double)(now_ns - meter->last_ns) / 1e9;
        bucket_refill(&meter->committed, seconds);
        bucket_refill(&meter->peak, seconds);
        meter->last_ns = now_ns;
    }
    if (!bucket_take(&meter->peak, (double)cost))
        return RED;
    return bucket_take(&meter->committed, (double)cost) ? GREEN : YELLOW;
}
