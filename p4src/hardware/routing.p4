// Unicast forwarding.

// Looks the route up and leaves the packet as it is.
control Routing(in headers_t hdr, inout metadata_t meta) {
    @hidden action measure() {
        meta.excess = hdr.ipv6.payload_length |+| IPV6_BYTES;
    }

    @hidden action compare_with_mtu() {
        meta.excess = meta.excess |-| meta.mtu;
    }

    apply {
        measure();
        Scope.apply(hdr.ipv6.destination, meta.route_scope);
        if (hdr.ipv6.isValid()) {
            Routes.apply(hdr.ipv6.destination, meta.route, meta.port, meta.source_mac,
                         meta.next_hop_mac, meta.mtu);
        }
        if (meta.route == route_t.LAN) {
            Neighbours.apply(hdr.ipv6.destination, meta.host_known, meta.next_hop_mac);
        }
        compare_with_mtu();
    }
}

// Takes the route that `Routing` found. A packet that is too big draws no ICMPv6 error.
control NextHop(inout headers_t hdr, inout metadata_t meta) {
    REFUSE_ACTION

    @hidden action forward() {
        meta.fate = fate_t.PORT;
        hdr.ethernet.source = meta.source_mac;
        hdr.ethernet.destination = meta.next_hop_mac;
    }

    @hidden action ask_controller() {
        meta.fate = fate_t.MISSING;
        meta.refused = 1;
        meta.reason = (bit<8>) (bit<32>) drop_reason_t.NO_NEIGHBOUR;
    }

    @hidden table next_hops {
        key = {
            meta.route:      ternary;
            meta.host_known: ternary;
            meta.excess:     ternary;
        }
        actions = { forward; ask_controller; refuse; }
        const entries = {
            // route       known  bytes over the MTU
            (route_t.NONE, _,     _): refuse(drop_reason_t.NO_ROUTE);
            (route_t.LAN,  false, 0): ask_controller();
            (_,            _,     0): forward();
        }
        const default_action = refuse(drop_reason_t.TOO_BIG);
    }

    apply {
        next_hops.apply();
    }
}
