// Arithmetic on 32-bit maps, which stands in for loops over the list.
// Position 0 is the most significant bit, as in the thesis's figures.

typedef bit<32> map_t;

map_t only(in bit<8> position) {
    return 32w0x80000000 >> position;
}

// Positions 0 to count - 1.
map_t first(in bit<8> count) {
    return ~(32w0xffffffff >> count);
}

// How many bits are set: sums of pairs, of nibbles, then of bytes.
bit<8> ones(in map_t map) {
    map_t sums = map - ((map >> 1) & 0x55555555);
    sums = (sums & 0x33333333) + ((sums >> 2) & 0x33333333);
    sums = (sums + (sums >> 4)) & 0x0f0f0f0f;
    return (bit<8>) ((sums * 0x01010101) >> 24);
}

// `step` if no more than `rank` bits are set before position + step, otherwise 0.
bit<8> stride(in map_t map, in bit<8> rank, in bit<8> position, in bit<8> step) {
    return ones(map & first(position + step)) <= rank ? step : 0;
}

// The position of the set bit that has `rank` set bits before it, by binary search.
// Never above 31, so it is always a safe index into a list.
bit<8> nth(in map_t map, in bit<8> rank) {
    bit<8> position = stride(map, rank, 0, 16);
    position = position + stride(map, rank, position, 8);
    position = position + stride(map, rank, position, 4);
    position = position + stride(map, rank, position, 2);
    return position + stride(map, rank, position, 1);
}

// Every position from the first set bit on.
map_t from_first_set(in map_t map) {
    map_t filled = map | (map >> 1);
    filled = filled | (filled >> 2);
    filled = filled | (filled >> 4);
    filled = filled | (filled >> 8);
    return filled | (filled >> 16);
}

bit<32> swap_bytes(in bit<32> word) {
    return word[7:0] ++ word[15:8] ++ word[23:16] ++ word[31:24];
}
