// The length fields that go with n entries, which validation checks and trimming rewrites.

#define LIST_BYTES(n) (16 + 16 * n)  // the routing header without a split map
#define PORT_UNITS(n) ((2 * n + 3) / 8)
#define PORT_BYTES(n) (8 + 8 * PORT_UNITS(n))

// Takes from each length field what the list accounts for. The rows hold negated lengths, since a
// stage can add a row's value but not subtract it.
control SubtractList(in headers_t hdr, inout measures_t measures) {
    @hidden action expect(bit<8> minus_length, bit<16> minus_bytes, bit<16> minus_bytes_with_ports,
                          bit<8> minus_port_length, bit<8> minus_option_length) {
        measures.count_fits = 1;
        measures.length_error = hdr.meadcast.length + minus_length;
        measures.after_list = hdr.ipv6.payload_length + minus_bytes;
        measures.after_ports = hdr.ipv6.payload_length + minus_bytes_with_ports;
        measures.port_length_error = hdr.port_list.length + minus_port_length;
        measures.option_length_error = hdr.port_list.option_length + minus_option_length;
    }

#define EXPECT(i, n)                                                                         \
    n: expect(8w0 - (1 + 2 * n), 16w0 - LIST_BYTES(n), 16w0 - LIST_BYTES(n) - PORT_BYTES(n), \
              8w0 - PORT_UNITS(n), 8w0 - 2 * n);

    @hidden table list_lengths {
        key = { hdr.meadcast.count: exact; }
        actions = { expect; NoAction; }
        const entries = { EACH_ENTRY(EXPECT) }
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
#define RESIZE_WITH(n, hop_by_hop, ports)                                                 \
    (TRIMMED, n, hop_by_hop == 1, ports == 1): resize(n, 2 + 2 * n, PORT_UNITS(n), 2 * n, \
        LIST_BYTES(n) + 8 + 8 * hop_by_hop + ports * PORT_BYTES(n));
#define RESIZE_TO_THAT_MANY(i, n) \
    RESIZE_WITH(n, 0, 0) RESIZE_WITH(n, 0, 1) RESIZE_WITH(n, 1, 0) RESIZE_WITH(n, 1, 1)
