// Arithmetic on 32-bit maps, which stands in for loops over the list.
// Position 0 is the most significant bit, as in the thesis's figures.
//
// p4c copies an expression into every place that uses its result, and bmv2 then computes each
// copy. An action's results are stored, so longer calculations here and elsewhere are actions.

typedef bit<32> map_t;

map_t only(in bit<8> position) {
    return 32w0x80000000 >> position;
}

// Positions 0 to count - 1.
map_t first(in bit<8> count) {
    return ~(32w0xffffffff >> count);
}

// Each of these turns the counts of set bits in fields of one width into those of twice the width.
map_t pair_counts(in map_t map) {
    return map - ((map >> 1) & 0x55555555);
}

map_t nibble_counts(in map_t pairs) {
    return (pairs & 0x33333333) + ((pairs >> 2) & 0x33333333);
}

map_t byte_counts(in map_t nibbles) {
    return (nibbles + (nibbles >> 4)) & 0x0f0f0f0f;
}

@hidden action count_ones(in map_t map, out bit<8> ones) {
    ones = (bit<8>) ((byte_counts(nibble_counts(pair_counts(map))) * 0x01010101) >> 24);
}

// The position of the set bit that has `rank` set bits before it, by binary search.
// Never above 31, so it is always a safe index into a list.
control Nth(in map_t map, in bit<8> rank, out bit<8> position) {
    map_t pairs;
    map_t nibbles;
    map_t bytes;
    bit<8> to_pass;

    @hidden action count_all() {
        pairs = pair_counts(map);
        nibbles = nibble_counts(pairs);
        bytes = byte_counts(nibbles);
        to_pass = rank;
        position = 0;
    }

    // Moves past the next `width` positions, unless the bit is among them.
    @hidden action stride(in map_t counts, in bit<8> width) {
        bit<8> ahead = (bit<8>) ((counts << position) >> (32 - width));
        if (ahead <= to_pass) {
            to_pass = to_pass - ahead;
            position = position + width;
        }
    }

    apply {
        count_all();
        stride((bytes + (bytes >> 8)) & 0x00ff00ff, 16);
        stride(bytes, 8);
        stride(nibbles, 4);
        stride(pairs, 2);
        stride(map, 1);
    }
}

bit<32> swap_bytes(in bit<32> word) {
    return word[7:0] ++ word[15:8] ++ word[23:16] ++ word[31:24];
}
