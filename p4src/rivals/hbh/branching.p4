// Recursive unicast (§II-B, §III-C): data that is addressed to a branching router leaves it as
// one copy for each unmarked entry of the multicast forwarding table (MFT).

// The channel <S, G> uses the UDP port in G's last 16 bits, so unicast data need not carry G.
address_t group_of(in udp_t udp) {
    return 112w0xff3e_0000_0000_0000_0000_0000_8000 ++ udp.destination_port;
}

// A sender addresses its data to G. Its router takes that as addressed to itself.
control FirstHop(inout headers_t hdr, in ip_state_t ip) {
    apply {
        if (ip.from_host && hdr.udp.isValid() && hdr.ipv6.destination == group_of(hdr.udp)) {
            if (hdr.ipv6.hop_limit <= 1) {  // multicast earns no Time Exceeded
                drop(drop_reason_t.HOP_LIMIT);
            }
            Redirect.apply(hdr.ipv6.destination, hdr.udp, ip.router_address,
                           hdr.udp.destination_port);
        }
    }
}

control Branch(in headers_t hdr, inout standard_metadata_t standard) {
    action replicate(bit<16> copies) {
        standard.mcast_grp = copies;
    }

    // The MFTs. A multicast group has a replica on the port of each LAN with listeners, and one
    // on a recirculation port for each next node.
    table channels {
        key = {
            hdr.ipv6.source:          exact @name("source") @format(IPV6_ADDRESS);
            hdr.udp.destination_port: exact @name("port");
        }
        actions = { replicate; @defaultonly NoAction; }
        const default_action = NoAction;
        size = 1024;
    }

    apply {
        if (hdr.udp.checksum == 0) {
            drop(drop_reason_t.NO_CHECKSUM);
        } else if (channels.apply().miss) {
            drop(drop_reason_t.NOT_FOR_US);
        }
        count(packet_kind_t.DATA);
        exit;
    }
}

// Addresses a replica to its next node, or to G if it is for a LAN.
control Readdress(inout headers_t hdr, inout standard_metadata_t standard) {
    address_t next;

    action to_node(@format(IPV6_ADDRESS) address_t address) {
        next = address;
    }

    // The branching router or receiver that each replica stands for, in all channels.
    table next_nodes {
        key = { standard.egress_rid: exact @name("replica"); }
        actions = { to_node; @defaultonly NoAction; }
        const default_action = NoAction;
        size = 4096;
    }

    apply {
        next = group_of(hdr.udp);
        if (standard.egress_port >= RECIRCULATION_PORT) {
            if (next_nodes.apply().miss) {
                mark_to_drop(standard);
                exit;
            }
        }
        Redirect.apply(hdr.ipv6.destination, hdr.udp, next, hdr.udp.destination_port);
    }
}
