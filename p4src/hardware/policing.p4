// Who may send, to where, and how fast. For packets that are to be forwarded.

control Policing(inout headers_t hdr, inout metadata_t meta) {
    REFUSE_ACTION

    @hidden action count_hop() {
        hdr.ipv6.hop_limit = hdr.ipv6.hop_limit - 1;
    }

    @hidden action pass() { }

    @hidden table policy {
        key = {
            meta.peer:                    ternary;
            meta.standing.true_source:    ternary;
            meta.kind:                    ternary;
            meta.standing.allowed_sender: ternary;
            hdr.ipv6.hop_limit:           ternary;
        }
        actions = { count_hop; refuse; }
        const entries = {
            // peer       true source
            (peer_t.HOST, false, _, _, _): refuse(drop_reason_t.SPOOFED_SOURCE);

            //     kind            allowed sender
            (_, _, kind_t.DATA,    false, _): refuse(drop_reason_t.SENDER_NOT_ALLOWED);
            (_, _, kind_t.REQUEST, false, _): refuse(drop_reason_t.SENDER_NOT_ALLOWED);

            //           hop limit
            (_, _, _, _, 0): refuse(drop_reason_t.HOP_LIMIT);
            (_, _, _, _, 1): refuse(drop_reason_t.HOP_LIMIT);
        }
        const default_action = count_hop;
    }

    @hidden action sound_arrival() { }

    // A list's addresses are checked here, each when it is used.
    @hidden table addresses {
        key = {
            meta.task:            ternary;
            meta.source_scope:    ternary;
            meta.addressed_scope: ternary;
        }
        actions = { sound_arrival; pass; refuse; }
        const entries = {
            // task           source    destination
            (task_t.ARRIVAL,  ROUTABLE, ROUTABLE): sound_arrival();
            (task_t.ARRIVAL,  _,        _):        refuse(drop_reason_t.UNROUTABLE_ADDRESS);
            (task_t.RECEIVER, _,        ROUTABLE): pass();
            (task_t.RECEIVER, _,        _):        refuse(drop_reason_t.BAD_LIST_ADDRESS);
        }
        const default_action = pass;
    }

    apply {
        switch (addresses.apply().action_run) {
            sound_arrival: { policy.apply(); }
        }
    }
}

// Only colours the packet. `CutOrServe` and `Discovery` heed the colour.
control RateLimits(inout metadata_t meta, in port_t port) {
    apply {
        if (meta.kind == kind_t.DATA) {
            DataMeter.apply(port, meta.colour);
        } else if (meta.kind == kind_t.REQUEST && meta.request_replicas != 0) {
            ResponseMeter.apply(meta.colour);
        }
    }
}
