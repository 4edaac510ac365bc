// Packets for the router itself: neighbour discovery (RFC 4861), ping and link probes.
// This only decides. `Departure` writes the answers.

// The destination is the packet's last: M2U's receiver, a response's sender, or the address that a
// solicitation asks for.
control LookUpDestination(in headers_t hdr, inout metadata_t meta) {
    apply {
        if (hdr.ipv6.destination[127:120] == 0xff) {
            meta.to_group = 1;
        }
        if (meta.task == task_t.RECEIVER) {
            meta.addressed = meta.receiver;
        } else if (meta.task == task_t.RESPONSE) {
            meta.addressed = hdr.ipv6.source;
        } else if (hdr.target.isValid()) {
            meta.addressed = hdr.target.address;
        } else {
            meta.addressed = hdr.ipv6.destination;
        }
        OwnAddresses.apply(meta.addressed, meta.standing.own);
        Scope.apply(meta.addressed, meta.addressed_scope);
        Compare.apply(hdr.ipv6.destination, meta.router_address, meta.asks_us);
    }
}

control LocalOrPoliced(inout headers_t hdr, inout metadata_t meta) {
    REFUSE_ACTION

    @hidden action for_others() { }
    @hidden action for_us() { }

    @hidden table addressees {
        key = {
            meta.kind:            ternary;
            meta.asks_us:         ternary;
            meta.capabilities:    ternary;
            meta.task:            ternary;
            meta.standing.own:    ternary;
            hdr.target.isValid(): ternary;
            meta.addressed_scope: ternary;
        }
        actions = { for_others; for_us; refuse; }
        const entries = {
            // Data, and a request that tests the way for it, may be addressed to this router.
            // kind          to us capabilities
            (kind_t.DATA,    _,    _,             _, _, _, _): for_others();
            (kind_t.REQUEST, 1,    HAS_TO_ROUTER, _, _, _, _): for_others();

            //        task            own   solicits scope
            (_, _, _, task_t.HASH,    _,    _,       _): for_others();  // not parsed
            (_, _, _, task_t.ARRIVAL, true, _,       _): for_us();
            (_, _, _, _,              true, _,       _): refuse(drop_reason_t.NOT_FOR_US);
            (_, _, _, task_t.ARRIVAL, _,    true,    _): refuse(drop_reason_t.NOT_FOR_US);
            (_, _, _, task_t.ARRIVAL, _,    _,       scope_t.MULTICAST):
                refuse(drop_reason_t.NOT_FOR_US);
        }
        const default_action = for_others;
    }

    @hidden action decide(fate_t fate) {
        meta.fate = fate;
    }

    const bit<16> SHORT = NEIGHBOUR_BYTES;
    const bit<16> LONG  = NEIGHBOUR_WITH_OPTION_BYTES;

    @hidden table messages {
        key = {
            hdr.ipv6.next_header:    ternary;
            meta.peer:               ternary;
            meta.source_scope:       ternary;
            hdr.icmp.kind:           ternary;
            hdr.icmp.code:           ternary;
            hdr.ipv6.hop_limit:      ternary;
            hdr.ipv6.payload_length: ternary;
        }
        actions = { decide; refuse; }
        const entries = {
            // next header, peer, source, then ICMPv6's type and code, hop limit, length
            (NEXT_LINK_PROBE, peer_t.ROUTER, _, _, _, _, _): decide(fate_t.PROBE_BACK);
            (NEXT_ICMP, _, scope_t.MULTICAST, _, _, _, _):   refuse(drop_reason_t.BAD_ICMP);

            (NEXT_ICMP, _, _, ICMP_ECHO_REQUEST, 0, _,   _):     decide(fate_t.ECHO);
            (NEXT_ICMP, _, _, ICMP_SOLICITATION, 0, 255, SHORT): decide(fate_t.ADVERTISE);
            (NEXT_ICMP, _, _, ICMP_SOLICITATION, 0, 255, LONG):  decide(fate_t.ADVERTISE);

            (NEXT_ICMP, peer_t.HOST, _, ICMP_ADVERTISEMENT, 0, 255, SHORT): decide(fate_t.SEEN);
            (NEXT_ICMP, peer_t.HOST, _, ICMP_ADVERTISEMENT, 0, 255, LONG):  decide(fate_t.SEEN);
            (NEXT_ICMP, _,           _, ICMP_ADVERTISEMENT, 0, 255, SHORT): decide(fate_t.DROP);
            (NEXT_ICMP, _,           _, ICMP_ADVERTISEMENT, 0, 255, LONG):  decide(fate_t.DROP);

            (NEXT_ICMP, _, _, ICMP_SOLICITATION,  _, _, _): refuse(drop_reason_t.BAD_ICMP);
            (NEXT_ICMP, _, _, ICMP_ADVERTISEMENT, _, _, _): refuse(drop_reason_t.BAD_ICMP);
            (NEXT_ICMP, _, _, _,                  0, _, _): refuse(drop_reason_t.NOT_FOR_US);
            (NEXT_ICMP, _, _, _,                  _, _, _): refuse(drop_reason_t.BAD_ICMP);
        }
        const default_action = refuse(drop_reason_t.NOT_FOR_US);
    }

    apply {
        switch (addressees.apply().action_run) {
            for_us:     { messages.apply(); }
            for_others: { Policing.apply(hdr, meta); }
        }
    }
}
