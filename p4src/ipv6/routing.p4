// Unicast forwarding.
//
//   routes ──to_router──────────────────▶ port
//          ├─to_lan──▶ neighbours ──hit─▶ port
//          │                      └miss─▶ the controller is asked to solicit
//          └─to_kernel──────────────────▶ a kernel beside the pipeline, which routes it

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
    apply {
        Routes.apply(hdr.ipv6.destination, ip.route, ip.port, ip.source_mac, ip.next_hop_mac,
                     ip.mtu);
    }
}

// Sends the packet along the route that `Routing` found.
control NextHop(inout headers_t hdr, inout ip_state_t ip, inout standard_metadata_t standard) {
    apply {
        if (ip.port == KERNEL_PORT) {
            // Whatever stands in the packet's way is the kernel's to find, and to report.
        } else if (ip.route == route_t.NONE || (bit<32>) ip.port >= FRONT_PORTS) {
            drop(drop_reason_t.NO_ROUTE);
        } else if (hdr.ipv6.payload_length |+| IPV6_BYTES > ip.mtu) {
            Bounce.apply(hdr, ip, standard, ICMP_PACKET_TOO_BIG, drop_reason_t.TOO_BIG);
        } else if (ip.route == route_t.LAN) {
            bool known = false;
            Neighbours.apply(hdr.ipv6.destination, known, ip.next_hop_mac);
            if (!known) {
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
