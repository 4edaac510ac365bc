// Sends a replica that has its shim to a neighbouring domain.

control ToPeer(inout headers_t hdr, inout standard_metadata_t standard) {
    mac_t   own_mac = 0;
    mac_t   peer_mac = 0;
    bit<16> link_mtu = 0;

    action refuse() { }

    // What neighbours have asked not to be sent (§4.1). The checksum ties a rule to one encoding
    // of one tree, so it cannot cut off a later tree that does need the edge.
    table drop_rules {
        key = {
            standard.egress_port: exact @name("port");
            hdr.ipv6.destination: exact @name("group") @format(IPV6_ADDRESS);
            hdr.shim.checksum:    exact @name("checksum");
        }
        actions = { refuse; @defaultonly NoAction; }
        const default_action = NoAction;
        size = 32768;
    }

    action to_peer(@format(MAC_ADDRESS) mac_t source_mac, @format(MAC_ADDRESS) mac_t next_hop_mac,
                   bit<16> mtu) {
        own_mac = source_mac;
        peer_mac = next_hop_mac;
        link_mtu = mtu;
    }

    // The paper's BGPPeerTable: the link to each neighbour.
    table peers {
        key = { standard.egress_port: exact @name("port"); }
        actions = { to_peer; @defaultonly NoAction; }
        const default_action = NoAction;
        size = FRONT_PORTS;
    }

    apply {
        if (drop_rules.apply().hit) {
            mark_to_drop(standard);
            drop(drop_reason_t.NOT_FOR_US);
        }
        peers.apply();
        Transmit.apply(hdr, standard, own_mac, peer_mac, link_mtu);
    }
}
