// What a packet from a port must satisfy before anything is done for it.

action permit() { }

control Admission(inout headers_t hdr, inout ip_state_t ip, inout standard_metadata_t standard) {
    action router_port(@format(MAC_ADDRESS) mac_t mac) {
        ip.arrival_mac = mac;
        ip.from_host = false;
    }

    action host_port(@format(MAC_ADDRESS) mac_t mac) {
        ip.arrival_mac = mac;
        ip.from_host = true;
    }

    // The ports in use, each with its own MAC address and the kind of neighbour behind it.
    table ports {
        key = { standard.ingress_port: exact @name("port"); }
        actions = { router_port; host_port; @defaultonly NoAction; }
        const default_action = NoAction;
        size = FRONT_PORTS;
    }

    apply {
        if (ports.apply().miss) {
            drop(drop_reason_t.UNKNOWN_PORT);
        } else if (hdr.probe_hop.isValid() && !ip.from_host) {
            ForwardProbe.apply(hdr, ip, standard);
        } else if (!hdr.ethernet.isValid()) {
            drop(drop_reason_t.TRUNCATED);
        } else if (hdr.ethernet.ether_type != ETHERTYPE_IPV6) {
            drop(drop_reason_t.NOT_IPV6);
        } else if (!hdr.ipv6.isValid() || standard.packet_length <
                   (bit<32>) (ETHERNET_BYTES + IPV6_BYTES) + (bit<32>) hdr.ipv6.payload_length) {
            drop(drop_reason_t.TRUNCATED);
        } else if (hdr.ipv6.version != 6) {
            drop(drop_reason_t.NOT_IPV6);
        } else if (hdr.ethernet.destination != ip.arrival_mac &&
                   hdr.ipv6.destination & MULTICAST_MASK != MULTICAST) {
            drop(drop_reason_t.WRONG_MAC);
        }
    }
}

bool is_routable(in address_t address) {
    return address > LOOPBACK
        && address & MULTICAST_MASK != MULTICAST
        && address & LINK_LOCAL_MASK != LINK_LOCAL;
}

// For packets that are to be forwarded.
control SourceCheck(in headers_t hdr, in ip_state_t ip, in standard_metadata_t standard) {
    // The sources that may appear on each host port. ::/0 turns the check off for a port.
    table host_sources {
        key = {
            standard.ingress_port: exact @name("port");
            hdr.ipv6.source:       lpm   @name("source") @format(IPV6_ADDRESS);
        }
        actions = { permit; @defaultonly NoAction; }
        const default_action = NoAction;
        size = 1024;
    }

    apply {
        if (!is_routable(hdr.ipv6.source) || !is_routable(hdr.ipv6.destination)) {
            drop(drop_reason_t.UNROUTABLE_ADDRESS);
        } else if (ip.from_host) {
            if (host_sources.apply().miss) {
                drop(drop_reason_t.SPOOFED_SOURCE);
            }
        }
    }
}
