// The last hop is native multicast: one copy for a LAN, however many of its hosts listen.

// Sends a replica straight out of its port, with no route.
control Transmit(inout headers_t hdr, inout standard_metadata_t standard,
                 in mac_t from, in mac_t to, in bit<16> mtu) {
    apply {
        if (hdr.ipv6.payload_length |+| IPV6_BYTES > mtu) {
            mark_to_drop(standard);
            drop(drop_reason_t.TOO_BIG);
        }
        hdr.ethernet.source = from;
        hdr.ethernet.destination = to;
        count(packet_kind_t.FORWARDED);
    }
}

// Takes a plain datagram that is addressed to its group.
control LanCopy(inout headers_t hdr, in port_t arrival_port, inout standard_metadata_t standard) {
    mac_t   lan_mac = 0;
    bit<16> lan_mtu = 0;

    action on_lan(@format(MAC_ADDRESS) mac_t source_mac, bit<16> mtu) {
        lan_mac = source_mac;
        lan_mtu = mtu;
    }

    // The ports that lead to hosts.
    table lans {
        key = { standard.egress_port: exact @name("port"); }
        actions = { on_lan; @defaultonly NoAction; }
        const default_action = NoAction;
        size = FRONT_PORTS;
    }

    apply {
        if (standard.egress_port == arrival_port) {  // the sender's own LAN has heard it
            mark_to_drop(standard);
            exit;
        }
        lans.apply();
        Transmit.apply(hdr, standard, lan_mac, 16w0x3333 ++ hdr.ipv6.destination[31:0], lan_mtu);
    }
}
