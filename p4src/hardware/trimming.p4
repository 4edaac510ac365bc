// Trims a replica to the run that its order describes. No address moves: each entry is a header of
// its own, and the deparser leaves out those that are not valid.

#define SIZE_ROW(n, hop_by_hop, ports)                                                    \
    (TRIMMED, n, hop_by_hop == 1, ports == 1): resize(n, 2 + 2 * n, PORT_UNITS(n), 2 * n, \
        LIST_BYTES(n) + 8 + 8 * hop_by_hop + ports * PORT_BYTES(n));
#define SIZE_ROWS(i, n) SIZE_ROW(n, 0, 0) SIZE_ROW(n, 0, 1) SIZE_ROW(n, 1, 0) SIZE_ROW(n, 1, 1)

// Comes early, since routing compares the new length with the MTU.
control TrimLengths(inout headers_t hdr, inout metadata_t meta) {
    action resize(bit<8> count, bit<8> length, bit<8> port_length, bit<8> option_length,
                  bit<16> before_udp) {
        hdr.meadcast.count = count;
        hdr.meadcast.length = length;
        hdr.port_list.length = port_length;
        hdr.port_list.option_length = option_length;
        hdr.ipv6.payload_length = hdr.udp.length + before_udp;
        USED_VALUES(hdr.split_map) = hdr.order.values;
        hdr.split_map.values[63 - VALUE_BITS:0] = 0;
        meta.entry = 0;
    }

    table sizes {
        key = {
            meta.task:                ternary;
            hdr.order.count:          exact;
            hdr.hop_by_hop.isValid(): exact;
            hdr.port_list.isValid():  exact;
        }
        actions = { resize; NoAction; }
        const entries = { EACH_ENTRY(SIZE_ROWS) }
        const default_action = NoAction;
    }

    apply {
        sizes.apply();
    }
}

#define LEAVE_OUT(i) hdr.entries[i].setInvalid(); hdr.ports[i].setInvalid();
#define TRIM_ACTIONS(i, next)                                                    \
    action lose_first_##next() { lose_first_##i(); LEAVE_OUT(i) }                \
    action lose_last_##next()  { lose_last_##i();  LEAVE_OUT(LONGEST - next) }
#define START_NAME(i, next) lose_first_##next;
#define END_NAME(i, next)   lose_last_##next;
#define START_ROW(i, next)  (TRIMMED, next): lose_first_##next();
#define END_ROW(i, next)    (TRIMMED, 0, LONGEST - next): lose_last_##next();

// A run is the start of a list and the rest is its end, so only one side is ever trimmed.
control TrimList(inout headers_t hdr, in task_t task) {
    action lose_first_0() { }
    action lose_last_0() { }
    EACH_BUT_LAST(TRIM_ACTIONS)

    table starts {
        key = {
            task:            ternary;
            hdr.order.entry: exact;
        }
        actions = { EACH_BUT_LAST(START_NAME) NoAction; }
        const entries = { EACH_BUT_LAST(START_ROW) }
        const default_action = NoAction;
    }

    table ends {
        key = {
            task:            ternary;
            hdr.order.entry: exact;
            hdr.order.count: exact;
        }
        actions = { EACH_BUT_LAST(END_NAME) NoAction; }
        const entries = { EACH_BUT_LAST(END_ROW) }
        const default_action = NoAction;
    }

    action pad_0() {
        hdr.padding[0].setInvalid();
        hdr.padding[1].setInvalid();
        hdr.padding[2].setInvalid();
    }

    action pad_2(bit<16> option) {
        hdr.padding[0].setValid();
        hdr.padding[0].value = option;
        hdr.padding[1].setInvalid();
        hdr.padding[2].setInvalid();
    }

    action pad_4(bit<16> option) {
        hdr.padding[0].setValid();
        hdr.padding[0].value = option;
        hdr.padding[1].setValid();
        hdr.padding[1].value = 0;
        hdr.padding[2].setInvalid();
    }

    action pad_6(bit<16> option) {
        hdr.padding[0].setValid();
        hdr.padding[0].value = option;
        hdr.padding[1].setValid();
        hdr.padding[1].value = 0;
        hdr.padding[2].setValid();
        hdr.padding[2].value = 0;
    }

    table paddings {
        key = {
            task:                    ternary;
            hdr.port_list.isValid(): ternary;
            hdr.order.count:         ternary;
        }
        actions = { pad_0; pad_2; pad_4; pad_6; NoAction; }
        const entries = {
            (TRIMMED, true, 1 &&& 3): pad_2(OPTION_PAD_N ++ 8w0);
            (TRIMMED, true, 0 &&& 3): pad_4(OPTION_PAD_N ++ 8w2);
            (TRIMMED, true, 3 &&& 3): pad_6(OPTION_PAD_N ++ 8w4);
            (TRIMMED, true, 2 &&& 3): pad_0();
        }
        const default_action = NoAction;
    }

    apply {
        starts.apply();
        ends.apply();
        paddings.apply();
    }
}
