// What a frame must satisfy to be looked at.

control LookUpPort(in headers_t hdr, inout metadata_t meta, in port_t port) {
    action router_port(@format(MAC_ADDRESS) mac_t mac) {
        meta.peer = peer_t.ROUTER;
        meta.arrival_mac = mac;
        meta.mac_error = hdr.ethernet.destination ^ mac;
    }

    action host_port(@format(MAC_ADDRESS) mac_t mac) {
        meta.peer = peer_t.HOST;
        meta.arrival_mac = mac;
        meta.mac_error = hdr.ethernet.destination ^ mac;
    }

    table ports {
        key = { port: exact @name("port"); }
        actions = { router_port; host_port; @defaultonly NoAction; }
        const default_action = NoAction;
        size = 512;
    }

    apply {
        ports.apply();
        if (hdr.ipv6.destination[127:120] == 0xff) {
            meta.to_group = 1;
        }
    }
}

control Admission(inout headers_t hdr, inout metadata_t meta, in bit<16> parser_error) {
    REFUSE_ACTION
    action admit() { }

    action obey_controller() {
        meta.fate = fate_t.PORT;
        meta.port = hdr.packet_out.port;
        hdr.packet_out.setInvalid();
    }

    action follow_probe() {
        meta.fate = fate_t.PROBE;
        meta.port = hdr.probe_hop.port;
        hdr.probe_hop.setInvalid();
    }

    table admission {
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
            (true, _,             _,                    _, _, _, _): obey_controller();
            (_,    peer_t.NONE,   _,                    _, _, _, _): REFUSE(UNKNOWN_PORT);
            (_,    peer_t.ROUTER, ETHERTYPE_LINK_PROBE, 0, _, _, _): follow_probe();

            (_, _, ETHERTYPE_IPV6, 0, 6, 0, _): admit();
            (_, _, ETHERTYPE_IPV6, 0, 6, _, 1): admit();
            (_, _, ETHERTYPE_IPV6, 0, 6, _, _): REFUSE(WRONG_MAC);
            (_, _, ETHERTYPE_IPV6, 0, _, _, _): REFUSE(NOT_IPV6);
            (_, _, ETHERTYPE_IPV6, _, _, _, _): REFUSE(TRUNCATED);
        }
        const default_action = REFUSE(NOT_IPV6);
    }

    apply {
        admission.apply();
    }
}
