// Who may send, and to where.

action permit() { }

control LookUpAddresses(in headers_t hdr, inout metadata_t meta, in port_t port) {
    Scope() source;
    Scope() addressed;

    action spoofed() {
        meta.standing.spoofed = 1;
    }

    table host_sources {
        key = {
            port:            exact @name("port");
            hdr.ipv6.source: lpm   @name("source") @format(IPV6_ADDRESS);
        }
        actions = { permit; @defaultonly spoofed; }
        const default_action = spoofed;
        size = 512;
    }

    action forbid() {
        meta.standing.forbidden = 1;
    }

    table allowed_senders {
        key = { hdr.ipv6.source: lpm @name("source") @format(IPV6_ADDRESS); }
        actions = { permit; @defaultonly forbid; }
        const default_action = forbid;
        size = 2048;
    }

    action accept_own() {
        meta.standing.own = 1;
    }

    table own_addresses {
        key = { meta.addressed: exact @name("address") @format(IPV6_ADDRESS); }
        actions = { accept_own; @defaultonly NoAction; }
        const default_action = NoAction;
        size = 1024;
    }

    apply {
        if (meta.task == task_t.RECEIVER) {
            meta.addressed = meta.receiver;
        } else if (meta.task == task_t.RESPONSE) {
            meta.addressed = hdr.ipv6.source;
        } else if (hdr.target.isValid()) {
            meta.addressed = hdr.target.address;
        } else {
            meta.addressed = hdr.ipv6.destination;
        }
        host_sources.apply();
        allowed_senders.apply();
        source.apply(hdr.ipv6.source, meta.source_scope);
        own_addresses.apply();
        addressed.apply(meta.addressed, meta.addressed_scope);
        Compare.apply(hdr.ipv6.destination, meta.router_address, meta.asks_us);
    }
}

#define SOUND_ARRIVAL task_t.ARRIVAL, scope_t.ROUTABLE, scope_t.ROUTABLE

// For packets that are to be forwarded. A list's addresses are checked here, as each is used.
control Policing(inout headers_t hdr, inout metadata_t meta) {
    REFUSE_ACTION
    action pass_copy() { }

    action pass_arrival() {
        hdr.ipv6.hop_limit = hdr.ipv6.hop_limit - 1;
    }

    table policy {
        key = {
            meta.task:               ternary;
            meta.addressed_scope:    ternary;
            meta.source_scope:       ternary;
            meta.peer:               ternary;
            meta.standing.spoofed:   ternary;
            meta.kind:               ternary;
            meta.standing.forbidden: ternary;
            hdr.ipv6.hop_limit:      ternary;
        }
        actions = { pass_copy; pass_arrival; refuse; }
        const entries = {
            (SOUND_ARRIVAL, peer_t.HOST, 1, _,              _, _): REFUSE(SPOOFED_SOURCE);
            (SOUND_ARRIVAL, _,           _, kind_t.DATA,    1, _): REFUSE(SENDER_NOT_ALLOWED);
            (SOUND_ARRIVAL, _,           _, kind_t.REQUEST, 1, _): REFUSE(SENDER_NOT_ALLOWED);
            (SOUND_ARRIVAL, _,           _, _,              _, 0 &&& 0xfe): REFUSE(HOP_LIMIT);
            (SOUND_ARRIVAL, _,           _, _,              _, _): pass_arrival();
            (task_t.ARRIVAL,  _,                _, _, _, _, _, _): REFUSE(UNROUTABLE_ADDRESS);
            (task_t.RECEIVER, scope_t.ROUTABLE, _, _, _, _, _, _): pass_copy();
            (task_t.RECEIVER, _,                _, _, _, _, _, _): REFUSE(BAD_LIST_ADDRESS);
        }
        const default_action = pass_copy;
    }

    apply {
        policy.apply();
    }
}
