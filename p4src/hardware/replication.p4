// Decides what becomes of a request or of data (thesis §2.1.4, §4.2). A packet that needs copies
// gets an order and a multicast group, and each replica's own pass through ingress carries it out.

// How many replicas a request needs: the response, and the request going on unless it ends here.
control ReadRequest(in headers_t hdr, inout metadata_t meta) {
    action needs(bit<8> count) {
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

#define HEEDED true, WITH(SPLIT_MAP)  // the packet has a split map, and this router heeds them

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
    }

    action answer(bit<16> replicas) {
        order(task_t.RESPONSE);
        hdr.order.entry = 0;
        meta.group = replicas;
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
            (1, GREEN, _): answer(1);
            (2, GREEN, _): answer(2);
            (_, _,     1): REFUSE(RESPONSE_RATE);
        }
        const default_action = route_unanswered;
    }

    action go_round() {
        meta.fate = fate_t.REPLICAS;
        meta.group = 1;
    }

    action order_one(task_t task) {
        order(task);
        hdr.order.count = 0;  // where a hash has its step
        meta.group = 1;
    }

    table tagging {
        key = {
            meta.task:             ternary;
            hdr.meadcast.reserved: ternary;
        }
        actions = { order_one; go_round; route; }
        const entries = {
            (task_t.RESPONSE, WITH(TAG)): order_one(task_t.TO_TAG);
            (task_t.TO_TAG,   _):         order_one(task_t.LAID_OUT);
            (task_t.HASH,     _):         go_round();
        }
        const default_action = route;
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
        meta.group = meta.branch.span;
    }

    action split() {
        order(task_t.SPLIT);
        hdr.order.entry = 0;
        hdr.order.count = hdr.meadcast.count;
        meta.group = 2;
    }

    action in_hand() { }

    table arrivals {
        key = {
            meta.task:                 ternary;
            meta.colour:               ternary;
            hdr.split_map.isValid():   ternary;
            meta.capabilities:         ternary;
            meta.branch.later_routers: ternary;
            meta.branch.alone:         ternary;
            meta.branch.start:         ternary;
        }
        actions = { in_hand; split; parse_again; cut; refuse; }
        const entries = {
            (task_t.BRANCH, _,     _, _,   _, _, _): in_hand();
            (task_t.RUN,    _,     _, _,   _, _, _): in_hand();
            (task_t.REST,   _,     _, _,   _, _, _): split();
            (_,             GREEN, _, _,   0, _, _): in_hand();
            (_,             GREEN, HEEDED, _, _, _): split();
            (_,             GREEN, _, _,   _, 1, 0): in_hand();
            (_,             GREEN, _, _,   _, 1, _): parse_again();
            (_,             GREEN, _, _,   _, 0, _): cut();
        }
        const default_action = REFUSE(DATA_RATE);
    }

    // A run is forwarded only if it is another router's, is long enough, and has a route that does
    // not hand its list to a host: the last-hop guard.
    table branches {
        key = {
            meta.branch.own:         ternary;
            meta.branch.shortfall:   ternary;
            meta.branch.receivers:   ternary;
            meta.route_scope:        ternary;
            meta.route:              ternary;
            hdr.split_map.isValid(): ternary;
            meta.capabilities:       ternary;
        }
        actions = { route; serve; }
        const entries = {
            (_, _, 1, _,                _,              HEEDED):                  serve();
            (0, 0, _, scope_t.ROUTABLE, route_t.NONE,   _, _):                    serve();
            (0, 0, _, scope_t.ROUTABLE, route_t.ROUTER, _, _):                    route();
            (0, 0, _, scope_t.ROUTABLE, _,              _, 0 &&& LAST_HOP_GUARD): route();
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
        } else {
            tagging.apply();
        }
    }
}
