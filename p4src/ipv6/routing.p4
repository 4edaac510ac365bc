// Unicast forwarding.
//
//   routes ──to_router──────────────────▶ port
//          ├─to_lan──▶ neighbours ──hit─▶ port
//          │                      └miss─▶ the controller is asked to solicit
//          └─to_kernel──────────────────▶ a kernel beside the pipeline, which routes it

const port_t KERNEL_PORT = RECIRCULATION_PORT - 1;

// Runs on the first pass only, so a copy loses one however many passes it takes.
control HopLimit(inout headers_t hdr, inout ip_state_t ip, inout standard_metadata_t standard) {
    apply {
        if (hdr.ipv6.hop_limit <= 1) {
            Bounce.apply(hdr, ip, standard, ICMP_TIME_EXCEEDED, drop_reason_t.HOP_LIMIT);
        }
        hdr.ipv6.hop_limit = hdr.ipv6.hop_limit - 1;
    }
}

// Looks the route up and leaves the packet as it is.
control Routing(in headers_t hdr, inout ip_state_t ip) {
    action to_router(port_t port, @format(MAC_ADDRESS) mac_t source_mac,
                     @format(MAC_ADDRESS) mac_t next_hop_mac, bit<16> mtu) {
        ip.route = route_t.ROUTER;
        ip.port = port;
        ip.source_mac = source_mac;
        ip.next_hop_mac = next_hop_mac;
        ip.mtu = mtu;
    }

    action to_lan(port_t port, @format(MAC_ADDRESS) mac_t source_mac, bit<16> mtu) {
        ip.route = route_t.LAN;
        ip.port = port;
        ip.source_mac = source_mac;
        ip.mtu = mtu;
    }

    // The kernel finds the next hop. `route` is a route_t, and may even be NONE. A LAN's copy for
    // all its hosts has no route, so the source MAC tells the kernel's number for the interface.
    action to_kernel(bit<2> route, bit<32> interface, bit<16> mtu) {
        ip.route = (route_t) route;
        ip.port = KERNEL_PORT;
        ip.source_mac = (mac_t) interface;
        ip.mtu = mtu;
    }

    // Where each prefix is: behind another router, or on a LAN of this one.
    table routes {
        key = { hdr.ipv6.destination: lpm @name("destination") @format(IPV6_ADDRESS); }
        actions = { to_router; to_lan; to_kernel; @defaultonly NoAction; }
        const default_action = NoAction;
        size = 16384;
    }

    apply {
        routes.apply();
    }
}

// Sends the packet along the route that `Routing` found.
control NextHop(inout headers_t hdr, inout ip_state_t ip, inout standard_metadata_t standard) {
    action to_neighbour(@format(MAC_ADDRESS) mac_t mac) {
        ip.next_hop_mac = mac;
    }

    // The hosts on this router's LANs.
    table neighbours {
        key = { hdr.ipv6.destination: exact @name("address") @format(IPV6_ADDRESS); }
        actions = { to_neighbour; @defaultonly NoAction; }
        const default_action = NoAction;
        size = 16384;
    }

    apply {
        if (ip.port == KERNEL_PORT) {
            // Whatever stands in the packet's way is the kernel's to find, and to report.
        } else if (ip.route == route_t.NONE || (bit<32>) ip.port >= FRONT_PORTS) {
            drop(drop_reason_t.NO_ROUTE);
        } else if (hdr.ipv6.payload_length |+| IPV6_BYTES > ip.mtu) {
            Bounce.apply(hdr, ip, standard, ICMP_PACKET_TOO_BIG, drop_reason_t.TOO_BIG);
        } else if (ip.route == route_t.LAN) {
            if (neighbours.apply().miss) {
                ReportMissing.apply(hdr.ipv6.destination, ip, standard);
                drop(drop_reason_t.NO_NEIGHBOUR);
            }
        }
        hdr.ethernet.source = ip.source_mac;
        hdr.ethernet.destination = ip.next_hop_mac;
        ip.own_icmp = ip.recirculated && hdr.icmp.isValid();
        standard.egress_spec = ip.port;
        count(packet_kind_t.FORWARDED);
    }
}
