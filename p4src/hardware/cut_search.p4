// Finds where a split map first cuts the list. The map says before which branch, and the router map
// then says at which entry.

// How far into the list the search for the cut has come.
struct search_t {
    bit<8>  wanted;    // the cut is at this router from here, counting from 1. 0 once it is found
    bit<8>  entries;   // passed so far
    bit<16> branches;
}

control SearchFourEntries(in bit<4> routers, inout search_t search) {
    action pass(bit<16> count, bit<8> minus_count) {
        search.wanted = search.wanted + minus_count;
        search.entries = search.entries + 4;
        search.branches = search.branches + count;
    }

    action stop(bit<8> entries, bit<16> branches) {
        search.wanted = 0;
        search.entries = search.entries + entries;
        search.branches = search.branches + branches;
    }

    // Routers are never neighbours, so four entries hold at most two.
    table patterns {
        key = {
            search.wanted: ternary;
            routers:       ternary;
        }
        actions = { pass; stop; NoAction; }
        const entries = {
            (0, _):            NoAction();
            (1, WITH(0b1000)): stop(0, 0);
            (1, WITH(0b0100)): stop(1, 0);
            (1, WITH(0b0010)): stop(2, 0);
            (1, WITH(0b0001)): stop(3, 0);
            (2, 0b1010):       stop(2, 1);
            (2, 0b1001):       stop(3, 1);
            (2, 0b0101):       stop(3, 1);
            (_, 0b0000):       pass(0, 0);
            (_, 0b1010):       pass(2, 8w0 - 2);
            (_, 0b1001):       pass(2, 8w0 - 2);
            (_, 0b0101):       pass(2, 8w0 - 2);
        }
        const default_action = pass(1, 8w0 - 1);
    }

    apply {
        patterns.apply();
    }
}

// Value j is the j-th nibble from the top, and carries into the lowest bit of the one before it.
const values_t ODD_VALUES = (values_t) 64w0x0f0f0f0f0f0f0f0f;
#define EVERY_ODD(value) (ODD_VALUES / 15 * (value))
#define CARRY_OF(j) ((values_t) 1 << VALUE_BITS - 4 * (j))

#define UP_TO_15(h) EVERY_ODD(h < 15 ? 15 - h : 0)
#define HOP_ROW(h, next) h: add(UP_TO_15(h), UP_TO_15(h) << 4);
#define CUT_ROWS(k)                                        \
    (0 &&& CARRY_OF(2 * k + 1), _): cut_before(2 * k + 2); \
    (_, 0 &&& CARRY_OF(2 * k + 2)): cut_before(2 * k + 3);
#define DECLARE_SEARCH(k) SearchFourEntries() four_##k;
#define SEARCH(k) four_##k.apply(order.router_map[31 - 4 * k:28 - 4 * k], search);

// A value is above the hop number h if adding 15 - h to it carries. Odd and even values are added
// apart, so that each has room for its carry.
control FindCut(in order_t order, out search_t search) {
    values_t odd;
    values_t even;

    @hidden action begin() {
        odd = order.values & ODD_VALUES;
        even = order.values & ~ODD_VALUES;
        search = { 0, 0, 0 };
    }

    action add(values_t to_odd, values_t to_even) {
        odd = odd + to_odd;
        even = even + to_even;
    }

    table hop_numbers {
        key = { order.hops: exact; }
        actions = { add; NoAction; }
        const entries = { EACH_ENTRY(HOP_ROW) }
        const default_action = NoAction;
    }

    action cut_before(bit<8> router) {
        search.wanted = router;
    }

    table first_cuts {
        key = {
            odd:  ternary;
            even: ternary;
        }
        actions = { cut_before; NoAction; }
        const entries = { EACH_FOUR(CUT_ROWS) }
        const default_action = NoAction;
    }

    EACH_FOUR(DECLARE_SEARCH)

    apply {
        begin();
        hop_numbers.apply();
        first_cuts.apply();
        EACH_FOUR(SEARCH)
    }
}
