// The length fields that go with n entries, which validation checks and trimming rewrites.

#define LIST_BYTES(n) (16 + 16 * n)  // the routing header without a split map
#define PORT_UNITS(n) ((2 * n + 3) / 8)
#define PORT_BYTES(n) (8 + 8 * PORT_UNITS(n))

// F(n, Hop-by-Hop, port list, next header, the routing header's units of ports), for each form that
// a list of n entries can have.
#define EACH_PLACE_OF_PORTS(F, n, hop_by_hop)              \
    F(n, hop_by_hop, 1, NEXT_FRAGMENT, (PORT_UNITS(n) + 1)) \
    F(n, hop_by_hop, 1, _, 0)                              \
    F(n, hop_by_hop, 0, _, 0)
#define EACH_FORM(F, n) EACH_PLACE_OF_PORTS(F, n, 0) EACH_PLACE_OF_PORTS(F, n, 1)
#define HEADER_BYTES(n, hop_by_hop, split, ports) \
    (8 * hop_by_hop + LIST_BYTES(n) + 8 * split + ports * PORT_BYTES(n))

// Takes from each length field what the list accounts for. The rows hold negated lengths, since a
// stage can add a row's value but not subtract it.
control SubtractList(in headers_t hdr, inout measures_t measures) {
    @hidden action expect(bit<8> minus_length, bit<16> minus_bytes, bit<8> minus_port_length,
                          bit<8> minus_option_length) {
        measures.count_fits = 1;
        measures.length_error = hdr.meadcast.length + minus_length;
        measures.upper_bytes = hdr.ipv6.payload_length + minus_bytes;
        measures.port_length_error = hdr.port_list.length + minus_port_length;
        measures.option_length_error = hdr.port_list.option_length + minus_option_length;
    }

#define EXPECT(split, n, hop_by_hop, ports, next_header, inside)                            \
    (n, hop_by_hop == 1, split == 1, ports == 1, next_header):                              \
        expect(8w0 - (1 + 2 * n + inside), 16w0 - HEADER_BYTES(n, hop_by_hop, split, ports), \
               8w0 - PORT_UNITS(n), 8w0 - 2 * n);
#define EXPECT_FORM(...)       EXPECT(0, __VA_ARGS__) EXPECT(1, __VA_ARGS__)
#define EXPECT_THAT_MANY(i, n) EACH_FORM(EXPECT_FORM, n)

    @hidden table list_lengths {
        key = {
            hdr.meadcast.count:       exact;
            hdr.hop_by_hop.isValid(): exact;
            hdr.split_map.isValid():  exact;
            hdr.port_list.isValid():  exact;
            hdr.meadcast.next_header: ternary;
        }
        actions = { expect; NoAction; }
        const entries = { EACH_ENTRY(EXPECT_THAT_MANY) }
        const default_action = NoAction;
    }

    apply { list_lengths.apply(); }
}

// singles = count, and pairs = count / 2.
control CountEntries(in bit<8> count, inout bit<16> singles, inout bit<16> pairs) {
    @hidden action list_of(bit<16> all, bit<16> half) {
        singles = all;
        pairs = half;
    }

#define LIST_OF(i, n) n: list_of(n, n / 2);

    @hidden table list_ends {
        key = { count: exact; }
        actions = { list_of; NoAction; }
        const entries = { EACH_ENTRY(LIST_OF) }
        const default_action = NoAction;
    }

    apply { list_ends.apply(); }
}

// Sets `receivers` and `span`: of a RUN from its order, and of a branch from where it ends.
control CountReceivers(in task_t task, in order_t order, inout branch_t branch) {
    @hidden action of_branch() {
        branch.receivers = branch.span - branch.first_receiver;
        branch.span = branch.span - branch.first_receiver;
    }

    @hidden action of_run(bit<16> count, bit<16> span) {
        branch.receivers = count - order.branches;
        branch.span = span;
    }

#define OF_RUN(i, n) (task_t.RUN, n): of_run(n, i);

    @hidden table receiver_counts {
        key = {
            task:        exact;
            order.count: exact;
        }
        actions = { of_branch; of_run; }
        const entries = { EACH_ENTRY(OF_RUN) }
        const default_action = of_branch;
    }

    apply { receiver_counts.apply(); }
}

// The rows of `TrimLengths`.
#define RESIZE(n, hop_by_hop, ports, next_header, inside)   \
    (TRIMMED, n, hop_by_hop == 1, ports == 1, next_header): \
        resize(n, 2 + 2 * n + inside, PORT_UNITS(n), 2 * n, HEADER_BYTES(n, hop_by_hop, 1, ports));
#define RESIZE_TO_THAT_MANY(i, n) EACH_FORM(RESIZE, n)
