// Discovery and data delivery under the base rules (thesis §2.1.4, §4.2). Ingress writes an order
// and picks a multicast group, egress makes the order say what each replica is for, and the
// replica's own pass through ingress carries it out.

#define COUNT_ROW(i, n) n: list_of(n, n / 2);
#define LATER_ROWS(i, next) \
    (THESIS, i): after(FROM(THESIS, next), next); (LINUX, i): after(FROM(LINUX, next), next);
#define END_ROWS(i, next) (THESIS, HAS(THESIS, i)): end_at(i); (LINUX, HAS(LINUX, i)): end_at(i);
#define ALONE_ROWS(i, next) \
    (THESIS, ONLY(THESIS, i)): alone_at(i); (LINUX, ONLY(LINUX, i)): alone_at(i);

control FindBranch(in headers_t hdr, inout metadata_t meta) {
    action own_branch() {
        meta.branch.own = 1;
    }

    table router_addresses {
        key = { meta.named: exact @name("address") @format(IPV6_ADDRESS); }
        actions = { own_branch; @defaultonly NoAction; }
        const default_action = NoAction;
        size = 1024;
    }

    // Routers are never neighbours in a list, so one replica can look at two entries.
    action list_of(bit<16> count, bit<16> pairs) {
        meta.branch.receivers = count;
        meta.branch.copies = pairs;
    }

    table list_ends {
        key = { hdr.meadcast.count: exact; }
        actions = { list_of; NoAction; }
        const entries = { EACH_ENTRY(COUNT_ROW) }
        const default_action = NoAction;
    }

    action after(bit<32> later, bit<16> next) {
        meta.branch.later_routers = hdr.meadcast.router_map & later;
        meta.branch.first_receiver = next;
    }

    table branch_starts {
        key = {
            meta.wire:  exact;
            meta.entry: exact;
        }
        actions = { after; NoAction; }
        const entries = { EACH_BUT_LAST(LATER_ROWS) }
        const default_action = NoAction;
    }

    action end_at(bit<16> next_router) {
        meta.branch.receivers = next_router;
    }

    // The first row that matches is the first router.
    table branch_ends {
        key = {
            meta.wire:                 ternary;
            meta.branch.later_routers: ternary;
        }
        actions = { end_at; NoAction; }
        const entries = { EACH_BUT_LAST(END_ROWS) }
        const default_action = NoAction;
    }

    action alone_at(bit<16> entry) {
        meta.branch.alone = 1;
        meta.branch.start = entry;
    }

    table lone_branches {
        key = {
            meta.wire:                 exact;
            hdr.meadcast.delivery_map: exact;
        }
        actions = { alone_at; NoAction; }
        const entries = { EACH_BUT_LAST(ALONE_ROWS) }
        const default_action = NoAction;
    }

    @hidden action count_receivers() {
        meta.branch.receivers = meta.branch.receivers - meta.branch.first_receiver;
    }

    @hidden action compare_with_min_dsts() {
        meta.branch.shortfall = meta.min_dsts |-| meta.branch.receivers;
    }

    apply {
        router_addresses.apply();
        lone_branches.apply();
        list_ends.apply();  // `receivers` is where the branch ends, until `count_receivers`
        branch_starts.apply();
        branch_ends.apply();
        count_receivers();
        compare_with_min_dsts();
    }
}

// How many replicas a request needs: the response, and the request going on unless it ends here.
control ReadRequest(in headers_t hdr, inout metadata_t meta) {
    action needs(bit<16> count) {
        meta.request_replicas = count;
    }

    table requests {
        key = {
            meta.asks_us:          ternary;
            meta.capabilities:     ternary;
            hdr.meadcast.reserved: ternary;
            meta.our_hop:          ternary;
        }
        actions = { needs; }
        const entries = {
            (1, _,            _,           _): needs(1);
            (_, WITH(PROBES), WITH(PROBE), 1): needs(1);
            (_, WITH(PROBES), WITH(PROBE), 0): needs(0);
        }
        const default_action = needs(2);
    }

    apply {
        if (meta.wire == LINUX) {
            meta.hops = hdr.meadcast.flags >> 2;
        } else {
            meta.hops = hdr.meadcast.flags;
        }
        if (meta.hops[5:0] == hdr.meadcast.reserved[5:0]) {
            meta.our_hop = 1;
        }
        requests.apply();
    }
}

// Leaves a packet OPEN if it is to be routed as it is.
control Replication(inout headers_t hdr, inout metadata_t meta) {
    REFUSE_ACTION
    action route() { }

    action route_unanswered() {
        meta.refused = 1;
        meta.reason = REASON(RESPONSE_RATE);
    }

    action order(task_t task) {
        meta.fate = fate_t.REPLICAS;
        hdr.order.setValid();
        hdr.order.task = task;
        hdr.order.wire = meta.wire;
        hdr.order.delivery_map = hdr.meadcast.delivery_map;
    }

    action answer() {
        order(task_t.RESPONSE);
        hdr.order.entry = 0;
        meta.group = meta.request_replicas;
    }

    table answers {
        key = {
            meta.request_replicas: ternary;
            meta.colour:           ternary;
            meta.asks_us:          ternary;
        }
        actions = { route; route_unanswered; answer; refuse; }
        const entries = {
            (0, _,     _): route();
            (_, GREEN, _): answer();
            (_, _,     1): REFUSE(RESPONSE_RATE);
        }
        const default_action = route_unanswered;
    }

    action cut() {
        order(task_t.CUT);
        hdr.order.entry = 0;
        meta.group = meta.branch.copies;
    }

    // The parser took the first branch, and another is the one that is outstanding.
    action parse_again() {
        order(task_t.BRANCH);
        hdr.order.entry = meta.branch.start;
        meta.group = 1;
    }

    action serve() {
        order(task_t.RECEIVER);
        hdr.order.entry = meta.entry;
        meta.group = meta.branch.receivers;
    }

    action in_hand() { }

    table arrivals {
        key = {
            meta.task:         ternary;
            meta.colour:       ternary;
            meta.branch.alone: ternary;
            meta.branch.start: ternary;
        }
        actions = { in_hand; parse_again; cut; refuse; }
        const entries = {
            (task_t.BRANCH, _,     _, _): in_hand();
            (_,             GREEN, 1, 0): in_hand();
            (_,             GREEN, 1, _): parse_again();
            (_,             GREEN, 0, _): cut();
        }
        const default_action = REFUSE(DATA_RATE);
    }

    // Forwarded only if it is another router's, is long enough, and has a route that does not
    // hand its list to a host: the last-hop guard.
    table branches {
        key = {
            meta.branch.own:       ternary;
            meta.branch.shortfall: ternary;
            meta.route_scope:      ternary;
            meta.route:            ternary;
            meta.capabilities:     ternary;
        }
        actions = { route; serve; }
        const entries = {
            (0, 0, scope_t.ROUTABLE, route_t.NONE,   _):                    serve();
            (0, 0, scope_t.ROUTABLE, route_t.ROUTER, _):                    route();
            (0, 0, scope_t.ROUTABLE, _,              0 &&& LAST_HOP_GUARD): route();
        }
        const default_action = serve;
    }

    apply {
        if (meta.kind == kind_t.REQUEST) {
            answers.apply();
        } else if (meta.kind == kind_t.DATA) {
            switch (arrivals.apply().action_run) {
                in_hand: { branches.apply(); }
            }
        }
    }
}

#define CUT_ROW(wire, i) (task_t.CUT, i / 2, wire, HAS(wire, i)): branch_at(i, ONLY(wire, i));
#define CUT_ROWS(i, next) CUT_ROW(THESIS, i) CUT_ROW(LINUX, i)

// All that egress does, for Tofino's egress parser cannot reach the end of a list.
control SpecifyOrder(inout order_t order, in bit<16> replica, inout bit<1> spare) {
    action onward() {
        order.task = task_t.ONWARD;
    }

    action branch_at(bit<16> entry, bit<32> delivery_map) {
        order.task = task_t.BRANCH;
        order.entry = entry;
        order.delivery_map = delivery_map;
    }

    action nth_receiver() {
        order.entry = order.entry + replica;
    }

    action as_ordered() { }

    action discard() {
        spare = 1;
    }

    table replicas {
        key = {
            order.task:         ternary;
            replica:            ternary;
            order.wire:         ternary;
            order.delivery_map: ternary;
        }
        actions = { onward; branch_at; nth_receiver; as_ordered; discard; }
        const entries = {
            (task_t.RESPONSE, 0, _, _): as_ordered();
            (task_t.RESPONSE, 1, _, _): onward();
            (task_t.BRANCH,   0, _, _): as_ordered();
            (task_t.RECEIVER, _, _, _): nth_receiver();
            EACH_BUT_LAST(CUT_ROWS)
        }
        const default_action = discard;
    }

    apply {
        replicas.apply();
    }
}
