// Finding and shifting the bits of a map. The header's maps stay in the byte order that they came
// in, so ingress has rows for both wires.

#define ON_WIRE(wire, map) (wire == THESIS ? (map) : \
    ((map) >> 24 | (map) >> 8 & 0xff00 | ((map) & 0xff00) << 8 | ((map) & 0xff) << 24))

#define ONLY(wire, i) ON_WIRE(wire, 32w0x80000000 >> i)
#define FROM(wire, i) ON_WIRE(wire, 32w0xffffffff >> i)  // entry i and all after it
#define HAS(wire, i)  ONLY(wire, i) &&& ONLY(wire, i)

// Sets `fit` if neither map has a bit past the list.
control MapsFit(in bit<8> wire, in meadcast_t meadcast, inout bit<1> fit) {
    @hidden action fits() {
        fit = 1;
    }

#define FITS(i, n)                                                     \
    (THESIS, n, 0 &&& FROM(THESIS, n), 0 &&& FROM(THESIS, n)): fits(); \
    (LINUX,  n, 0 &&& FROM(LINUX, n),  0 &&& FROM(LINUX, n)):  fits();

    @hidden table map_ends {
        key = {
            wire:                  ternary;
            meadcast.count:        ternary;
            meadcast.router_map:   ternary;
            meadcast.delivery_map: ternary;
        }
        actions = { fits; NoAction; }
        const entries = { EACH_ENTRY(FITS) }
        const default_action = NoAction;
    }

    apply { map_ends.apply(); }
}

// later = the bits of `map` after `entry`, and next_entry = entry + 1.
control BitsAfter(in bit<8> wire, in bit<32> map, in bit<16> entry,
                  inout bit<32> later, inout bit<16> next_entry) {
    @hidden action after(bit<32> mask, bit<16> next) {
        later = map & mask;
        next_entry = next;
    }

#define AFTER(i, next) \
    (THESIS, i): after(FROM(THESIS, next), next); (LINUX, i): after(FROM(LINUX, next), next);

    @hidden table masks {
        key = {
            wire:  exact;
            entry: exact;
        }
        actions = { after; NoAction; }
        const entries = { EACH_BUT_LAST(AFTER) }
        const default_action = NoAction;
    }

    apply { masks.apply(); }
}

// Sets `position` to that of the first bit, if there is one.
control FirstBit(in bit<8> wire, in bit<32> map, inout bit<16> position) {
    @hidden action at(bit<16> entry) {
        position = entry;
    }

#define FIRST_AT(i, next) (THESIS, HAS(THESIS, i)): at(i); (LINUX, HAS(LINUX, i)): at(i);

    @hidden table first_bits {
        key = {
            wire: ternary;
            map:  ternary;
        }
        actions = { at; NoAction; }
        const entries = { EACH_BUT_LAST(FIRST_AT) }
        const default_action = NoAction;
    }

    apply { first_bits.apply(); }
}

// Sets `alone` and `position` if the map has exactly one bit.
control LoneBit(in bit<8> wire, in bit<32> map, inout bit<1> alone, inout bit<16> position) {
    @hidden action at(bit<16> entry) {
        alone = 1;
        position = entry;
    }

#define ALONE_AT(i, next) (THESIS, ONLY(THESIS, i)): at(i); (LINUX, ONLY(LINUX, i)): at(i);

    @hidden table lone_bits {
        key = {
            wire: exact;
            map:  exact;
        }
        actions = { at; NoAction; }
        const entries = { EACH_BUT_LAST(ALONE_AT) }
        const default_action = NoAction;
    }

    apply { lone_bits.apply(); }
}

// Makes replica 0 the RUN before the cut that `search` found, and replica 1 the REST. If there is
// no cut, replica 0 is the whole list and replica 1 is left as it is.
control CutMaps(inout order_t order, in bit<16> replica, in search_t search) {
    @hidden action whole_list() {
        order.task = task_t.RUN;
        order.branches = search.branches;
    }

    @hidden action run_until(bit<32> mask) {
        whole_list();
        order.count = search.entries;
        order.delivery_map = order.delivery_map & mask;
        order.router_map = order.router_map & mask;
    }

#define REST_ACTION(i, next)                          \
    @hidden action rest_from_##i() {                  \
        order.task = task_t.REST;                     \
        order.entry = i;                              \
        order.count = order.count - search.entries;   \
        order.delivery_map = order.delivery_map << i; \
        order.router_map = order.router_map << i;     \
    }
#define REST_NAME(i, next) rest_from_##i;
#define CUT_AT(i, next) (0, 0, i): run_until(~FROM(THESIS, i)); (1, 0, i): rest_from_##i();

    EACH_BUT_LAST(REST_ACTION)

    @hidden table parts {
        key = {
            replica:        ternary;
            search.wanted:  ternary;
            search.entries: ternary;
        }
        actions = { whole_list; run_until; EACH_BUT_LAST(REST_NAME) NoAction; }
        const entries = {
            EACH_BUT_LAST(CUT_AT)
            (0, _, _): whole_list();
        }
        const default_action = NoAction;
    }

    apply { parts.apply(); }
}

// Rows of `map_faults` in validation.p4: fit, wire, count, router map, delivery map.
#define REFUSE_IF_LAST_AND_ROUTER(i, n)                                               \
    (1, THESIS, n, HAS(THESIS, i), _): refuse(drop_reason_t.ROUTER_WITHOUT_RECEIVER); \
    (1, LINUX,  n, HAS(LINUX, i),  _): refuse(drop_reason_t.ROUTER_WITHOUT_RECEIVER);

#define TWO(wire, i) ON_WIRE(wire, 32w0xc0000000 >> i)
#define REFUSE_IF_ROUTER_BEFORE_ROUTER(i, next)                                                   \
    (1, THESIS, _, TWO(THESIS, i) &&& TWO(THESIS, i), _):                                         \
        refuse(drop_reason_t.ROUTER_WITHOUT_RECEIVER);                                            \
    (1, LINUX,  _, TWO(LINUX, i) &&& TWO(LINUX, i), _):                                           \
        refuse(drop_reason_t.ROUTER_WITHOUT_RECEIVER);

#define REFUSE_IF_OUTSTANDING_RECEIVER(i, next)                                                    \
    (1, THESIS, _, 0 &&& ONLY(THESIS, i), HAS(THESIS, i)):                                         \
        refuse(drop_reason_t.DELIVERY_ON_RECEIVER);                                                \
    (1, LINUX,  _, 0 &&& ONLY(LINUX, i), HAS(LINUX, i)):                                           \
        refuse(drop_reason_t.DELIVERY_ON_RECEIVER);

// Rows of `replicas` in copies.p4: task, replica, entry, delivery map.
#define DISCARD_IF_BEFORE_ROUTER(i, next) (task_t.RECEIVER, i, 0, HAS(THESIS, next)): discard();
#define BRANCH_IF_OUTSTANDING(i, next) \
    (task_t.CUT, i / 2, _, HAS(THESIS, i)): branch_at(i, ONLY(THESIS, i));
