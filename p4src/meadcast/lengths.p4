// The length fields of a list, which validation checks and trimming rewrites.

// That of a port list: four bytes and the ports, in units of 8, less one.
bit<8> port_list_length(in bit<8> entries) {
    return (2 * entries + 3) >> 3;
}

// That of a routing header.
bit<8> routing_length(in bit<8> entries, in bit<16> reserved, in bit<8> next_header) {
    bool ports_inside = next_header == NEXT_FRAGMENT && has(reserved, PORTS_INSIDE);
    return 1 + 2 * entries + (has(reserved, SPLIT_MAP) ? 8w1 : 0)
         + (has(reserved, SHARE_HEADER) ? 8w1 : 0)
         + (ports_inside ? port_list_length(entries) + 1 : 0);
}

// The bytes between the IPv6 header and the datagram or fragment.
bit<16> list_bytes(in bit<8> first_header, in meadcast_t meadcast, in bit<8> ports_length) {
    return (first_header == NEXT_HOP_BY_HOP ? 16w8 : 0) + 8 * ((bit<16>) meadcast.length + 1)
         + (meadcast.next_header == NEXT_DESTINATION ? 8 * ((bit<16>) ports_length + 1) : 0);
}
