// Unicast forwarding, with the tables of the v1model router.

// Looks the route up and leaves the packet as it is.
control Routing(in headers_t hdr, inout metadata_t meta) {
    Scope() destination;

    action to_router(bit<16> port, @format(MAC_ADDRESS) mac_t source_mac,
                     @format(MAC_ADDRESS) mac_t next_hop_mac, bit<16> mtu) {
        meta.route = route_t.ROUTER;
        meta.port = port;
        meta.source_mac = source_mac;
        meta.next_hop_mac = next_hop_mac;
        meta.mtu = mtu;
    }

    action to_lan(bit<16> port, @format(MAC_ADDRESS) mac_t source_mac, bit<16> mtu) {
        meta.route = route_t.LAN;
        meta.port = port;
        meta.source_mac = source_mac;
        meta.mtu = mtu;
    }

    table routes {
        key = { hdr.ipv6.destination: lpm @name("destination") @format(IPV6_ADDRESS); }
        actions = { to_router; to_lan; @defaultonly NoAction; }
        const default_action = NoAction;
        size = 2048;
    }

    action to_neighbour(@format(MAC_ADDRESS) mac_t mac) {
        meta.next_hop_mac = mac;
    }

    action unknown_host() {
        meta.route = route_t.UNKNOWN_HOST;
    }

    table neighbours {
        key = { hdr.ipv6.destination: exact @name("address") @format(IPV6_ADDRESS); }
        actions = { to_neighbour; @defaultonly unknown_host; }
        const default_action = unknown_host;
        size = 16384;
    }

    @hidden action measure() {
        meta.excess = hdr.ipv6.payload_length |+| IPV6_BYTES;
    }

    @hidden action compare_with_mtu() {
        meta.excess = meta.excess |-| meta.mtu;
    }

    apply {
        measure();
        destination.apply(hdr.ipv6.destination, meta.route_scope);
        if (hdr.ipv6.isValid()) {
            routes.apply();
        }
        if (meta.route == route_t.LAN) {
            neighbours.apply();
        }
        compare_with_mtu();
    }
}

// Takes the route that `Routing` found. A packet that is too big draws no ICMPv6 error.
control NextHop(inout headers_t hdr, inout metadata_t meta) {
    REFUSE_ACTION

    action forward() {
        meta.fate = fate_t.PORT;
        hdr.ethernet.source = meta.source_mac;
        hdr.ethernet.destination = meta.next_hop_mac;
    }

    action ask_controller() {
        meta.fate = fate_t.MISSING;
        meta.refused = 1;
        meta.reason = REASON(NO_NEIGHBOUR);
    }

    table next_hops {
        key = {
            meta.route:  ternary;
            meta.excess: ternary;
        }
        actions = { forward; ask_controller; refuse; }
        const entries = {
            (route_t.NONE,         _): REFUSE(NO_ROUTE);
            (route_t.UNKNOWN_HOST, 0): ask_controller();
            (_,                    0): forward();
        }
        const default_action = REFUSE(TOO_BIG);
    }

    apply {
        next_hops.apply();
    }
}
