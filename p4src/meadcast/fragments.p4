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

// Two copies may go to one address: a router that ECMP shows twice, or a host with two ports.
// Whoever reassembles would mix them up. `skipped` counts the entries before the copy's own, so
// the sum for a receiver is the same wherever its fragments' lists were trimmed.
control Reidentify(inout fragment_t fragment, in bit<8> skipped) {
    apply {
        if (fragment.isValid()) {
            fragment.identification = fragment.identification + (skipped ++ 24w0);
        }
    }
}
