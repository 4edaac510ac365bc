// Lists on fragments. A datagram that leaves no room for a list is cut by the sender, and each
// piece carries the list. The router treats a fragment like a datagram and never reassembles.
// Only the first fragment has a UDP header, so only there do checksum and port change.

// `piece` counts the bytes after the Fragment header.
control ValidateFragment(in headers_t hdr, in bit<16> piece) {
    apply {
        bool more = hdr.fragment.more == 1;
        bit<32> end = 8 * (bit<32>) hdr.fragment.offset + (bit<32>) piece;
        if (piece == 0 || end > 0xffff || (more && piece & 7 != 0)) {
            drop(drop_reason_t.BAD_FRAGMENT);
        } else if (hdr.udp.isValid()) {
            if ((more && hdr.udp.length <= piece) || (!more && hdr.udp.length != piece)) {
                drop(drop_reason_t.BAD_FRAGMENT);
            }
        }
    }
}

// M2U leaves the Fragment header on.
control UnlistFragment(inout headers_t hdr, in bit<8> receiver) {
    @hidden action mix_in_port() {
        hdr.fragment.identification =
            hdr.fragment.identification ^ (bit<32>) hdr.ports[receiver].value;
    }

    apply {
        hdr.ipv6.next_header = NEXT_FRAGMENT;
        if (hdr.port_list.isValid()) {
            mix_in_port();  // or a host that is listed with two ports would merge their datagrams
        }
    }
}
