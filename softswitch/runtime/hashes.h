/* The input of a hash or checksum, and v1model's algorithms over it. */
#pragma once

#include "wide.h"

struct hash_input {
    u8 *bytes;
    size_t bits;
};

INLINE size_t input_length(const struct hash_input *input) { return (input->bits + 7) / 8; }

HELPER void append_value(struct hash_input *input, const u64 *value, size_t width)
{
    if ((input->bits + width) % 8 && (input->bits + width) / 8 >= input_length(input))
        input->bytes[(input->bits + width) / 8] = 0;
    wide_store(input->bytes, input->bits, width, value);
    input->bits += width;
}

INLINE void append_bytes(struct hash_input *input, const u8 *bytes, size_t length)
{
    if (input->bits % 8) {
        for (size_t i = 0; i < length; i++)
            append_value(input, (u64[]){bytes[i]}, 8);
        return;
    }
    memcpy(input->bytes + input->bits / 8, bytes, length);
    input->bits += 8 * length;
}

HELPER u64 hash_identity(const u8 *bytes, size_t length)
{
    u64 value = 0;
    for (size_t i = 0; i < length && i < 8; i++)
        value = value << 8 | bytes[i];
    return value;
}

/* A one's complement sum is the same in either byte order (RFC 1071), so it is swapped once. */
HELPER u64 hash_csum16(const u8 *bytes, size_t length)
{
    u64 sum = 0;
    size_t i = 0;
    for (u32 word; i + 4 <= length; i += 4) {
        memcpy(&word, bytes + i, 4);
        sum += word;
    }
    for (; i < length; i++)
        sum += (u64)bytes[i] << 8 * (i % 2);
    while (sum >> 16)
        sum = (sum & 0xffff) + (sum >> 16);
    return __builtin_bswap16((u16)~sum);
}

HELPER u64 hash_xor16(const u8 *bytes, size_t length)
{
    u64 value = 0;
    for (size_t i = 0; i < length; i++)
        value ^= (u64)bytes[i] << (i % 2 ? 0 : 8);
    return value;
}

INLINE u32 reflected_crc(const u8 *bytes, size_t length, u32 polynomial, u32 remainder)
{
    for (size_t i = 0; i < length; i++) {
        remainder ^= bytes[i];
        for (int bit = 0; bit < 8; bit++)
            remainder = remainder >> 1 ^ (remainder & 1 ? polynomial : 0);
    }
    return remainder;
}

HELPER u64 hash_crc16(const u8 *bytes, size_t length)
{
    return reflected_crc(bytes, length, 0xa001, 0);
}

HELPER u64 hash_crc32(const u8 *bytes, size_t length)
{
    return (u32)~reflected_crc(bytes, length, 0xedb88320, UINT32_MAX);
}
