// Packets for the router itself: neighbour discovery (RFC 4861), ping and link probes.
// This only decides. `Departure` writes the answers.

control LocalOrPoliced(inout headers_t hdr, inout metadata_t meta) {
    REFUSE_ACTION
    action for_others() { }
    action for_us() { }

    table addressees {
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
            (kind_t.DATA,    _, _,               _, _, _, _): for_others();
            (kind_t.REQUEST, 1, WITH(TO_ROUTER), _, _, _, _): for_others();

            (_, _, _, task_t.HASH,    _, _,    _):                 for_others();  // not parsed
            (_, _, _, task_t.ARRIVAL, 1, _,    _):                 for_us();
            (_, _, _, _,              1, _,    _):                 REFUSE(NOT_FOR_US);
            (_, _, _, task_t.ARRIVAL, _, true, _):                 REFUSE(NOT_FOR_US);
            (_, _, _, task_t.ARRIVAL, _, _,    scope_t.MULTICAST): REFUSE(NOT_FOR_US);
        }
        const default_action = for_others;
    }

    action decide(fate_t fate) {
        meta.fate = fate;
    }

    table messages {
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
#define NEIGHBOUR_ROWS(peer, kind, fate)                                                   \
            (NEXT_ICMP, peer, _, kind, 0, 255, NEIGHBOUR_BYTES):             decide(fate); \
            (NEXT_ICMP, peer, _, kind, 0, 255, NEIGHBOUR_WITH_OPTION_BYTES): decide(fate);
        const entries = {
            (NEXT_LINK_PROBE, peer_t.ROUTER, _, _, _, _, _):    decide(fate_t.PROBE_BACK);
            (NEXT_ICMP, _, scope_t.MULTICAST, _,  _, _, _):     REFUSE(BAD_ICMP);
            (NEXT_ICMP, _, _, ICMP_ECHO_REQUEST,  0, _, _):     decide(fate_t.ECHO);
            NEIGHBOUR_ROWS(_, ICMP_SOLICITATION, fate_t.ADVERTISE)
            NEIGHBOUR_ROWS(peer_t.HOST, ICMP_ADVERTISEMENT, fate_t.SEEN)
            NEIGHBOUR_ROWS(_, ICMP_ADVERTISEMENT, fate_t.DROP)
            (NEXT_ICMP, _, _, ICMP_SOLICITATION,  _, _, _):     REFUSE(BAD_ICMP);
            (NEXT_ICMP, _, _, ICMP_ADVERTISEMENT, _, _, _):     REFUSE(BAD_ICMP);
            (NEXT_ICMP, _, _, _,                  0, _, _):     REFUSE(NOT_FOR_US);
            (NEXT_ICMP, _, _, _,                  _, _, _):     REFUSE(BAD_ICMP);
        }
        const default_action = REFUSE(NOT_FOR_US);
    }

    apply {
        switch (addressees.apply().action_run) {
            for_us:     { messages.apply(); }
            for_others: { Policing.apply(hdr, meta); }
        }
    }
}
