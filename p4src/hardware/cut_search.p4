// Finds where a split map first cuts the list. The map says before which branch, and the router map
// then says at which entry.

control SearchFourEntries(in bit<4> routers, inout search_t search) {
    @hidden action pass(bit<16> count, bit<8> minus_count) {
        search.wanted = search.wanted + minus_count;
        search.entries = search.entries + 4;
        search.branches = search.branches + count;
    }

    @hidden action stop(bit<8> entries, bit<16> branches) {
        search.wanted = 0;
        search.entries = search.entries + entries;
        search.branches = search.branches + branches;
    }

    // Routers are never neighbours, so four entries hold at most two.
    @hidden table patterns {
        key = {
            search.wanted: ternary;
            routers:       ternary;
        }
        actions = { pass; stop; NoAction; }
        const entries = {
            (0, _):                 NoAction();
            (1, 0b1000 &&& 0b1000): stop(0, 0);
            (1, 0b0100 &&& 0b0100): stop(1, 0);
            (1, 0b0010 &&& 0b0010): stop(2, 0);
            (1, 0b0001 &&& 0b0001): stop(3, 0);
            (2, 0b1010):            stop(2, 1);
            (2, 0b1001):            stop(3, 1);
            (2, 0b0101):            stop(3, 1);
            (_, 0b0000):            pass(0, 0);
            (_, 0b1010):            pass(2, 8w0 - 2);
            (_, 0b1001):            pass(2, 8w0 - 2);
            (_, 0b0101):            pass(2, 8w0 - 2);
        }
        const default_action = pass(1, 8w0 - 1);
    }

    apply {
        patterns.apply();
    }
}

// A value is above the hop number h if adding 15 - h to it carries. Odd and even values are added
// apart, so that each has room for its carry.
control FindCut(in order_t order, out search_t search) {
    bit<32> odd;
    bit<32> even;

    @hidden action begin() {
        odd = order.values & 0x0f0f0f0f;
        even = order.values & 0xf0f0f0f0;
        search = { 0, 0, 0 };
    }

    @hidden action add(bit<32> to_odd, bit<32> to_even) {
        odd = odd + to_odd;
        even = even + to_even;
    }

    @hidden table hop_numbers {
        key = { order.hops: exact; }
        actions = { add; NoAction; }
        const entries = {
            1:  add(0x0e0e0e0e, 0xe0e0e0e0);  8:  add(0x07070707, 0x70707070);
            2:  add(0x0d0d0d0d, 0xd0d0d0d0);  9:  add(0x06060606, 0x60606060);
            3:  add(0x0c0c0c0c, 0xc0c0c0c0);  10: add(0x05050505, 0x50505050);
            4:  add(0x0b0b0b0b, 0xb0b0b0b0);  11: add(0x04040404, 0x40404040);
            5:  add(0x0a0a0a0a, 0xa0a0a0a0);  12: add(0x03030303, 0x30303030);
            6:  add(0x09090909, 0x90909090);  13: add(0x02020202, 0x20202020);
            7:  add(0x08080808, 0x80808080);  14: add(0x01010101, 0x10101010);
        }
        const default_action = NoAction;
    }

    @hidden action cut_before(bit<8> router) {
        search.wanted = router;
    }

    // The first value that did not carry into the digit before it.
    @hidden table first_cuts {
        key = {
            odd:  ternary;
            even: ternary;
        }
        actions = { cut_before; NoAction; }
        const entries = {
            (0 &&& 0x10000000, _): cut_before(2);
            (_, 0 &&& 0x01000000): cut_before(3);
            (0 &&& 0x00100000, _): cut_before(4);
            (_, 0 &&& 0x00010000): cut_before(5);
            (0 &&& 0x00001000, _): cut_before(6);
            (_, 0 &&& 0x00000100): cut_before(7);
            (0 &&& 0x00000010, _): cut_before(8);
            (_, 0 &&& 0x00000001): cut_before(9);  // past the last: no cut
        }
        const default_action = NoAction;
    }

    SearchFourEntries() from_0;
    SearchFourEntries() from_4;
    SearchFourEntries() from_8;
    SearchFourEntries() from_12;

    apply {
        begin();
        hop_numbers.apply();
        first_cuts.apply();
        from_0.apply(order.router_map[31:28], search);
        from_4.apply(order.router_map[27:24], search);
        from_8.apply(order.router_map[23:20], search);
        from_12.apply(order.router_map[19:16], search);
    }
}
