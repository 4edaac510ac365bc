// Data delivery in ingress (thesis §2.1.4, §4.2). A packet that needs copies gets an order and a
// multicast group, and each replica's own pass through ingress carries the order out.

// Measures the branch or run at `meta.entry`, and finds what else is outstanding.
control FindRun(in headers_t hdr, inout metadata_t meta) {
    @hidden action compare_with_min_dsts() {
        meta.branch.shortfall = meta.min_dsts |-| meta.branch.receivers;
    }

    apply {
        RouterAddresses.apply(meta.named, meta.branch.own);
        LoneBit.apply(meta.wire, hdr.meadcast.delivery_map, meta.branch.alone, meta.branch.start);

        // Routers are never neighbours in a list, so a cut needs one replica for two entries.
        CountEntries.apply(hdr.meadcast.count, meta.branch.span, meta.branch.copies);

        // A branch ends with the list, or at the next router. `span` holds that end at first.
        BitsAfter.apply(meta.wire, hdr.meadcast.router_map, meta.entry,
                        meta.branch.later_routers, meta.branch.first_receiver);
        FirstBit.apply(meta.wire, meta.branch.later_routers, meta.branch.span);
        CountReceivers.apply(meta.task, hdr.order, meta.branch);
        compare_with_min_dsts();
    }
}

// Cuts a packet of several runs, and serves a single run by M2U if that is this router's job.
// Leaves the packet OPEN if it is to be forwarded.
control CutOrServe(inout headers_t hdr, inout metadata_t meta) {
    REFUSE_ACTION

    @hidden action order(task_t task) {
        meta.fate = fate_t.REPLICAS;
        hdr.order.setValid();
        hdr.order.task = task;
    }

    @hidden action cut() {
        order(task_t.CUT);
        hdr.order.entry = 0;
        meta.group = meta.branch.copies;
    }

    // The parser took the first branch, and another is the one that is outstanding.
    @hidden action parse_again() {
        order(task_t.BRANCH);
        hdr.order.entry = meta.branch.start;
        meta.group = 1;
    }

    @hidden action serve() {
        order(task_t.RECEIVER);
        hdr.order.entry = meta.entry;
        meta.group = meta.branch.span;
    }

    @hidden action split() {
        order(task_t.SPLIT);
        hdr.order.entry = 0;
        hdr.order.count = hdr.meadcast.count;
        meta.group = 2;
    }

    @hidden action in_hand() { }

    @hidden table arrivals {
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
            // task         colour split capabilities   later   one is      at
            //                     map                  routers outstanding entry
            (task_t.BRANCH, _,     _,    _,             _,      _,          _): in_hand();
            (task_t.RUN,    _,     _,    _,             _,      _,          _): in_hand();
            (task_t.REST,   _,     _,    _,             _,      _,          _): split();
            (_,             GREEN, _,    _,             0,      _,          _): in_hand();
            (_,             GREEN, true, HAS_SPLIT_MAP, _,      _,          _): split();
            (_,             GREEN, _,    _,             _,      1,          0): in_hand();
            (_,             GREEN, _,    _,             _,      1,          _): parse_again();
            (_,             GREEN, _,    _,             _,      0,          _): cut();
        }
        const default_action = refuse(drop_reason_t.DATA_RATE);
    }

    @hidden action route() { }

    // A run is forwarded only if it is another router's, is long enough, and has a route that does
    // not hand its list to a host: the last-hop guard.
    @hidden table branches {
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
            // own  too few receivers scope     route           split map, capabilities
            (_,     _,      1,        _,        _,              true, HAS_SPLIT_MAP): serve();
            (false, 0,      _,        ROUTABLE, route_t.NONE,   _,    _):             serve();
            (false, 0,      _,        ROUTABLE, route_t.ROUTER, _,    _):             route();
            (false, 0,      _,        ROUTABLE, _,              _,    NO_GUARD):      route();
        }
        const default_action = serve;
    }

    apply {
        switch (arrivals.apply().action_run) {
            in_hand: { branches.apply(); }
        }
    }
}
