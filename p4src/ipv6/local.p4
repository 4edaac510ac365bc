// Packets for the router itself: neighbour discovery (RFC 4861) and ping.
// Answers leave by the port that the question came in on.

// Shows the controller a host's solicitation or advertisement, so that it can learn the host.
control ReportNeighbour(inout ip_state_t ip, in standard_metadata_t standard) {
    apply {
        if (ip.from_host) {
            colour_t colour;
            learning_meter.execute_meter(0, colour);
            if (colour == colour_t.GREEN) {
                ip.packet_in_reason = packet_in_reason_t.NEIGHBOUR_SEEN;
                ip.port = standard.ingress_port;
                clone_preserving_field_list(CloneType.I2E, CLONE_TO_CPU, KEEP_ON_CLONE);
            } else {
                drops.count((bit<32>) drop_reason_t.LEARNING_RATE);
            }
        }
    }
}

control AnswerIcmp(inout headers_t hdr, inout ip_state_t ip, inout standard_metadata_t standard) {
    @hidden action reply_from(in address_t source, in bit<8> kind, in bit<8> hop_limit) {
        hdr.ethernet.destination = hdr.ethernet.source;
        hdr.ethernet.source = ip.arrival_mac;
        hdr.ipv6.destination = hdr.ipv6.source;
        hdr.ipv6.source = source;
        hdr.ipv6.hop_limit = hop_limit;
        hdr.icmp.kind = kind;
        ip.own_icmp = true;
        standard.egress_spec = standard.ingress_port;
    }

    apply {
        if (standard.checksum_error == 1 || hdr.icmp.code != 0 ||
            hdr.ipv6.source & MULTICAST_MASK == MULTICAST) {
            drop(drop_reason_t.BAD_ICMP);
        } else if (hdr.icmp.kind == ICMP_ECHO_REQUEST) {
            reply_from(hdr.ipv6.destination, ICMP_ECHO_REPLY, 64);
            count(packet_kind_t.ECHO_REPLY);
        } else if (hdr.icmp.kind != ICMP_SOLICITATION && hdr.icmp.kind != ICMP_ADVERTISEMENT) {
            drop(drop_reason_t.NOT_FOR_US);
        } else if (hdr.ipv6.hop_limit != 255 ||
                   (hdr.ipv6.payload_length != NEIGHBOUR_BYTES &&
                    hdr.ipv6.payload_length != NEIGHBOUR_WITH_OPTION_BYTES)) {
            drop(drop_reason_t.BAD_ICMP);
        } else {
            ReportNeighbour.apply(ip, standard);
            if (hdr.icmp.kind == ICMP_SOLICITATION) {
                reply_from(hdr.target.address, ICMP_ADVERTISEMENT, 255);
                hdr.ipv6.payload_length = NEIGHBOUR_WITH_OPTION_BYTES;
                hdr.icmp.argument = FLAG_ROUTER | FLAG_SOLICITED | FLAG_OVERRIDE;
                hdr.link_address = { OPTION_TARGET_LINK_ADDRESS, 1, ip.arrival_mac };
                if (hdr.ipv6.destination == UNSPECIFIED) {  // duplicate address detection
                    hdr.ethernet.destination = ALL_NODES_MAC;
                    hdr.ipv6.destination = ALL_NODES;
                    hdr.icmp.argument = FLAG_ROUTER | FLAG_OVERRIDE;
                }
                count(packet_kind_t.ADVERTISEMENT);
            }
        }
    }
}

control Local(inout headers_t hdr, inout ip_state_t ip, inout standard_metadata_t standard) {
    address_t addressed;

    action accept_own() { }

    // Every address of this router, link-local ones too.
    table own_addresses {
        key = { addressed: exact @name("address") @format(IPV6_ADDRESS); }
        actions = { accept_own; @defaultonly NoAction; }
        const default_action = NoAction;
        size = 1024;
    }

    apply {
        addressed = hdr.target.isValid() ? hdr.target.address : hdr.ipv6.destination;
        if (own_addresses.apply().hit) {
            if (ip.recirculated) {  // a list named this router as a receiver
                drop(drop_reason_t.NOT_FOR_US);
            } else if (hdr.icmp.isValid()) {
                AnswerIcmp.apply(hdr, ip, standard);
            } else if (hdr.ipv6.next_header == NEXT_LINK_PROBE && !ip.from_host) {
                ReturnProbe.apply(ip, standard);  // bounced off a router that is no P4 switch
            } else {
                drop(drop_reason_t.NOT_FOR_US);
            }
            exit;
        } else if (hdr.target.isValid() || hdr.ipv6.destination & MULTICAST_MASK == MULTICAST) {
            drop(drop_reason_t.NOT_FOR_US);
        }
    }
}
