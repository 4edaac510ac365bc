// Discovery (thesis §2.1.4): a request goes on to its receiver, and a copy returns as the response.

// How many replicas a request needs: the response, and the request going on unless it ends here.
control ReadRequest(in headers_t hdr, inout metadata_t meta) {
    @hidden action needs(bit<8> count) {
        meta.request_replicas = count;
    }

    @hidden table requests {
        key = {
            meta.asks_us:          ternary;
            meta.capabilities:     ternary;
            hdr.meadcast.reserved: ternary;
            meta.our_hop:          ternary;
        }
        actions = { needs; }
        const entries = {
            // to us capabilities Reserved   our hop
            (1,      _,           _,         _): needs(1);
            (_,      HAS_PROBES,  HAS_PROBE, 1): needs(1);
            (_,      HAS_PROBES,  HAS_PROBE, 0): needs(0);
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

// Orders a request's replicas, and sends a response round for its tag. Leaves a packet OPEN if it
// is to be routed as it is.
control Discovery(inout headers_t hdr, inout metadata_t meta) {
    REFUSE_ACTION

    @hidden action route() { }

    @hidden action route_unanswered() {
        meta.refused = 1;
        meta.reason = (bit<8>) (bit<32>) drop_reason_t.RESPONSE_RATE;
    }

    @hidden action order(task_t task) {
        meta.fate = fate_t.REPLICAS;
        hdr.order.setValid();
        hdr.order.task = task;
    }

    @hidden action answer(bit<16> replicas) {
        order(task_t.RESPONSE);
        hdr.order.entry = 0;
        meta.group = replicas;
    }

    @hidden table answers {
        key = {
            meta.request_replicas: ternary;
            meta.colour:           ternary;
            meta.asks_us:          ternary;
        }
        actions = { route; route_unanswered; answer; refuse; }
        const entries = {
            // replicas colour to us
            (0,         _,     _): route();
            (1,         GREEN, _): answer(1);
            (2,         GREEN, _): answer(2);
            (_,         _,     1): refuse(drop_reason_t.RESPONSE_RATE);
        }
        const default_action = route_unanswered;
    }

    @hidden action go_round() {
        meta.fate = fate_t.REPLICAS;
        meta.group = 1;
    }

    @hidden action order_one(task_t task) {
        order(task);
        hdr.order.count = 0;  // where a hash has its step
        meta.group = 1;
    }

    @hidden table tagging {
        key = {
            meta.task:             ternary;
            hdr.meadcast.reserved: ternary;
        }
        actions = { order_one; go_round; route; }
        const entries = {
            (task_t.RESPONSE, HAS_TAG): order_one(task_t.TO_TAG);
            (task_t.TO_TAG,   _):       order_one(task_t.LAID_OUT);
            (task_t.HASH,     _):       go_round();
        }
        const default_action = route;
    }

    apply {
        if (meta.kind == kind_t.REQUEST) {
            answers.apply();
        } else {
            tagging.apply();
        }
    }
}
