// One copy for a LAN. The list names one member of the LAN and marks that entry. The router that
// serves it sends the datagram to a link-scope group, which the other members have joined.
//
// The group follows from the packet alone, so the router knows nothing of who has joined.

const address_t SHARED_GROUPS = 0xff12_0000_0000_0000_4d45_4144_8000_0000;
const bit<32>   GROUP_COUNT   = 0x4000_0000;

// Whether any of the entries [start, end) is marked. Such a run keeps its list to the end.
bool has_mark(in decoded_t meadcast, in bit<8> start, in bit<8> end) {
    return meadcast.marks & first(end) & ~first(start) != 0;
}

// Egress, in M2U, once the copy is addressed to a marked entry.
control ChooseGroup(in headers_t hdr, out bit<32> group) {
    apply {
        hash(group, HashAlgorithm.crc32, 32w0, { hdr.ipv6.destination }, GROUP_COUNT);
        group = SHARED_GROUPS[31:0] | ((group ^ hdr.share.number) & (GROUP_COUNT - 1));
    }
}

// The copy's own pass, once it is routed. Anywhere but on a LAN it stays unicast, as it does if
// it is too big, so that the error names the entry.
control ShareOnLan(inout headers_t hdr, inout metadata_t meta) {
    apply {
        if (meta.ip.route == route_t.LAN && hdr.ipv6.payload_length |+| IPV6_BYTES <= meta.ip.mtu) {
            address_t group = SHARED_GROUPS[127:32] ++ meta.group;
            if (hdr.udp.isValid()) {
                Redirect.apply(hdr.ipv6.destination, hdr.udp, group, hdr.udp.destination_port);
            }
            hdr.ipv6.destination = group;
            meta.ip.next_hop_mac = 16w0x3333 ++ meta.group;
            meta.ip.route = route_t.ROUTER;  // the next hop is known
            count(packet_kind_t.SHARED);
        }
        meta.group = 0;
    }
}
