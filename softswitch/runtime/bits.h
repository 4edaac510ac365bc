/* Integers of up to 128 bits, and their big-endian form in headers. */
#pragma once

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>
#include <string.h>

_Static_assert(__BYTE_ORDER__ == __ORDER_LITTLE_ENDIAN__, "only little-endian machines");

typedef uint8_t u8;
typedef uint16_t u16;
typedef uint32_t u32;
typedef uint64_t u64;
typedef unsigned __int128 u128;
typedef int64_t i64;
typedef __int128 i128;

#define INLINE static inline __attribute__((always_inline, unused))
#define HELPER static __attribute__((unused))
#define EXPORT __attribute__((visibility("default")))

#define U128(high, low) ((u128)(high) << 64 | (low))

#define DEFINE_BIG_ENDIAN(bits)                                                                    \
    INLINE u##bits load##bits(const u8 *at)                                                        \
    {                                                                                              \
        u##bits value;                                                                             \
        memcpy(&value, at, sizeof value);                                                          \
        return __builtin_bswap##bits(value);                                                       \
    }                                                                                              \
    INLINE void store##bits(u8 *at, u##bits value)                                                 \
    {                                                                                              \
        value = __builtin_bswap##bits(value);                                                      \
        memcpy(at, &value, sizeof value);                                                          \
    }

DEFINE_BIG_ENDIAN(16)
DEFINE_BIG_ENDIAN(32)
DEFINE_BIG_ENDIAN(64)

INLINE u8 load8(const u8 *at) { return *at; }
INLINE void store8(u8 *at, u8 value) { *at = value; }
INLINE u128 load128(const u8 *at) { return U128(load64(at), load64(at + 8)); }

INLINE void store128(u8 *at, u128 value)
{
    store64(at, (u64)(value >> 64));
    store64(at + 8, (u64)value);
}

/* P4 defines a shift by the whole width or more; C does not. */
#define DEFINE_SHIFTS(bits)                                                                        \
    INLINE u##bits shift_left##bits(u##bits value, u64 count)                                      \
    {                                                                                              \
        return count < bits ? value << count : 0;                                                  \
    }                                                                                              \
    INLINE u##bits shift_right##bits(u##bits value, u64 count, bool is_signed)                     \
    {                                                                                              \
        if (is_signed)                                                                             \
            return (u##bits)((i##bits)value >> (count < bits ? count : bits - 1));                 \
        return count < bits ? value >> count : 0;                                                  \
    }

DEFINE_SHIFTS(64)
DEFINE_SHIFTS(128)
