// What a packet from a port must satisfy before anything is done for it.

control Admission(inout headers_t hdr, inout ip_state_t ip, inout standard_metadata_t standard) {
    apply {
        peer_t peer = peer_t.NONE;
        mac_t mac_error = 0;
        Ports.apply(standard.ingress_port, hdr.ethernet.destination, peer, ip.arrival_mac,
                    mac_error);
        ip.from_host = peer == peer_t.HOST;
        if (peer == peer_t.NONE) {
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
        } else if (mac_error != 0 && hdr.ipv6.destination & MULTICAST_MASK != MULTICAST) {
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
    apply {
        if (!is_routable(hdr.ipv6.source) || !is_routable(hdr.ipv6.destination)) {
            drop(drop_reason_t.UNROUTABLE_ADDRESS);
        } else if (ip.from_host) {
            bool permitted = false;
            HostSources.apply(standard.ingress_port, hdr.ipv6.source, permitted);
            if (!permitted) {
                drop(drop_reason_t.SPOOFED_SOURCE);
            }
        }
    }
}
