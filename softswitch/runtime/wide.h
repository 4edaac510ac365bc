/* Integers of more than 128 bits: arrays of 64-bit words, the least significant first.
 * Each function fills `out` with the low `n` words of its result and returns it, so calls nest. */
#pragma once

#include "bits.h"

#define WIDE(n) ((u64[n]){0}), n

INLINE u128 wide_low(const u64 *a) { return U128(a[1], a[0]); }

INLINE u64 wide_fill(const u64 *a, size_t words, bool is_signed)
{
    return is_signed && (i64)a[words - 1] < 0 ? UINT64_MAX : 0;
}

HELPER const u64 *wide_extend(u64 *out, size_t n, const u64 *a, size_t words, bool is_signed)
{
    u64 fill = wide_fill(a, words, is_signed);
    for (size_t i = 0; i < n; i++)
        out[i] = i < words ? a[i] : fill;
    return out;
}

HELPER const u64 *wide_from(u64 *out, size_t n, u128 value, bool is_signed)
{
    return wide_extend(out, n, (u64[]){(u64)value, (u64)(value >> 64)}, 2, is_signed);
}

#define DEFINE_BITWISE(name, operator)                                                             \
    HELPER const u64 *wide_##name(u64 *out, size_t n, const u64 *a, const u64 *b)                  \
    {                                                                                              \
        for (size_t i = 0; i < n; i++)                                                             \
            out[i] = a[i] operator b[i];                                                           \
        return out;                                                                                \
    }

DEFINE_BITWISE(and, &)
DEFINE_BITWISE(or, |)
DEFINE_BITWISE(xor, ^)

HELPER const u64 *wide_add(u64 *out, size_t n, const u64 *a, const u64 *b)
{
    u128 carry = 0;
    for (size_t i = 0; i < n; i++, carry >>= 64)
        out[i] = (u64)(carry += (u128)a[i] + b[i]);
    return out;
}

HELPER const u64 *wide_subtract(u64 *out, size_t n, const u64 *a, const u64 *b)
{
    u128 carry = 1;
    for (size_t i = 0; i < n; i++, carry >>= 64)
        out[i] = (u64)(carry += (u128)a[i] + ~b[i]);
    return out;
}

HELPER const u64 *wide_multiply(u64 *out, size_t n, const u64 *a, const u64 *b)
{
    for (size_t i = 0; i < n; i++) {
        u128 carry = 0;
        for (size_t j = 0; i + j < n; j++, carry >>= 64)
            out[i + j] = (u64)(carry += (u128)a[i] * b[j] + out[i + j]);
    }
    return out;
}

HELPER const u64 *wide_shift_left(u64 *out, size_t n, const u64 *a, u64 count)
{
    u64 skip = count / 64;
    for (u64 i = skip; i < n; i++) {
        u64 below = i > skip ? a[i - skip - 1] : 0;
        out[i] = (u64)(U128(a[i - skip], below) << count % 64 >> 64);
    }
    return out;
}

HELPER const u64 *wide_shift_right(u64 *out, size_t n, const u64 *a, size_t words, u64 count,
                                   bool is_signed)
{
    u64 fill = wide_fill(a, words, is_signed);
    for (u64 i = 0, from = count / 64; i < n; i++, from++) {
        u64 above = from + 1 < words ? a[from + 1] : fill;
        out[i] = (u64)(U128(above, from < words ? a[from] : fill) >> count % 64);
    }
    return out;
}

/* Negative, zero or positive, as memcmp. */
HELPER int wide_compare(const u64 *a, const u64 *b, size_t words, bool is_signed)
{
    if (wide_fill(a, words, is_signed) != wide_fill(b, words, is_signed))
        return wide_fill(a, words, is_signed) ? -1 : 1;
    for (size_t i = words; i-- > 0;)
        if (a[i] != b[i])
            return a[i] < b[i] ? -1 : 1;
    return 0;
}

/* Stores the low `width` bits of `a`, which may be `out` itself. */
HELPER void wide_assign(u64 *out, const u64 *a, size_t width)
{
    memmove(out, a, (width + 63) / 64 * sizeof *out);
    if (width % 64)
        out[width / 64] &= ((u64)1 << width % 64) - 1;
}

/* Reads the big-endian field of `width` bits that starts `start` bits after `bytes`. */
HELPER const u64 *wide_load(u64 *out, size_t n, const u8 *bytes, size_t start, size_t width)
{
    size_t end = start + width, done = 0;
    if (end % 8 == 0) {
        for (; done + 64 <= width && done < 64 * n; done += 64)
            out[done / 64] = load64(bytes + (end - done) / 8 - 8);
        for (; done + 8 <= width && done < 64 * n; done += 8)
            out[done / 64] |= (u64)bytes[(end - done) / 8 - 1] << done % 64;
    }
    for (; done < width && done < 64 * n; done++) {
        size_t bit = end - done - 1;
        out[done / 64] |= (u64)(bytes[bit / 8] >> (7 - bit % 8) & 1) << done % 64;
    }
    return out;
}

HELPER void wide_store(u8 *bytes, size_t start, size_t width, const u64 *a)
{
    size_t end = start + width, done = 0;
    if (end % 8 == 0) {
        for (; done + 64 <= width; done += 64)
            store64(bytes + (end - done) / 8 - 8, a[done / 64]);
        for (; done + 8 <= width; done += 8)
            bytes[(end - done) / 8 - 1] = (u8)(a[done / 64] >> done % 64);
    }
    for (; done < width; done++) {
        size_t bit = end - done - 1;
        u8 mask = 0x80 >> bit % 8;
        bytes[bit / 8] = (bytes[bit / 8] & ~mask) | (a[done / 64] >> done % 64 & 1 ? mask : 0);
    }
}
