// What a packet from a port must satisfy before anything is done for it.

control LookUpSource(in headers_t hdr, inout metadata_t meta, in port_t port) {
    apply {
        Ports.apply(port, hdr.ethernet.destination, meta.peer, meta.arrival_mac, meta.mac_error);
        HostSources.apply(port, hdr.ipv6.source, meta.standing.true_source);
        AllowedSenders.apply(hdr.ipv6.source, meta.standing.allowed_sender);
        Scope.apply(hdr.ipv6.source, meta.source_scope);
    }
}

control Admission(inout headers_t hdr, inout metadata_t meta, in bit<16> parser_error) {
    REFUSE_ACTION

    @hidden action admit() { }

    @hidden action obey_controller() {
        meta.fate = fate_t.PORT;
        meta.port = hdr.packet_out.port;
        hdr.packet_out.setInvalid();
    }

    @hidden action follow_probe() {
        meta.fate = fate_t.PROBE;
        meta.port = hdr.probe_hop.port;
        hdr.probe_hop.setInvalid();
    }

    @hidden table admission {
        key = {
            hdr.packet_out.isValid(): ternary;
            meta.peer:                ternary;
            hdr.ethernet.ether_type:  ternary;
            parser_error:             ternary;
            hdr.ipv6.version:         ternary;
            meta.mac_error:           ternary;
            meta.to_group:            ternary;
        }
        actions = { admit; obey_controller; follow_probe; refuse; }
        const entries = {
            // packet-out, peer, EtherType, parser error, version, MAC error, multicast
            (true, _,             _,                    _, _, _, _): obey_controller();
            (_,    peer_t.NONE,   _,                    _, _, _, _):
                refuse(drop_reason_t.UNKNOWN_PORT);
            (_,    peer_t.ROUTER, ETHERTYPE_LINK_PROBE, 0, _, _, _): follow_probe();

            (_, _, ETHERTYPE_IPV6, 0, 6, 0, _): admit();
            (_, _, ETHERTYPE_IPV6, 0, 6, _, 1): admit();
            (_, _, ETHERTYPE_IPV6, 0, 6, _, _): refuse(drop_reason_t.WRONG_MAC);
            (_, _, ETHERTYPE_IPV6, 0, _, _, _): refuse(drop_reason_t.NOT_IPV6);
            (_, _, ETHERTYPE_IPV6, _, _, _, _): refuse(drop_reason_t.TRUNCATED);
        }
        const default_action = refuse(drop_reason_t.NOT_IPV6);
    }

    apply {
        admission.apply();
    }
}
