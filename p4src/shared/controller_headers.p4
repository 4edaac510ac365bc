// What the switch and its controller say to each other in packets.

const bit<16> ETHERTYPE_LINK_PROBE = 0x88b5;  // IEEE 802 local experimental
const bit<8>  NEXT_LINK_PROBE      = 253;     // RFC 3692 experimental

enum bit<8> packet_in_reason_t {
    NEIGHBOUR_SEEN    = 1,  // with the solicitation or advertisement that a host sent
    NEIGHBOUR_MISSING = 2,  // with no frame: `address` is on the LAN at `port`, MAC unknown
    LINK_PROBE        = 3
}

@controller_header("packet_in")
header packet_in_t {
    bit<8>    reason;
    bit<16>   port;
    address_t address;
}

@controller_header("packet_out")
header packet_out_t {
    bit<16> port;
}

// A link probe is a list of these. Each switch removes the first and sends the rest there.
header probe_hop_t {
    bit<16> port;
}
