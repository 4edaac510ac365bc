//   IPv6 ─▶ [Hop-by-Hop] ─▶ MEADcast ─▶ entries ─▶ [split map] ─▶ [share header] ─┐
//                                       UDP ◀─ [Fragment] ◀─ [port list] ◀────────┘
//
// The parser rejects nothing and skips nothing: with MEADcast turned off, even a malformed header
// must leave as it came. It notes what it saw, and `Validation` judges.

// The ingress port of what is recirculated. Only there may the parser trust metadata: bmv2 parses
// a clone with whatever an earlier packet has left in it.
const port_t SECOND_PASS = 0;

parser RouterParser(packet_in packet, out headers_t hdr, inout metadata_t meta,
                    inout standard_metadata_t standard) {
    bit<8> left;
    bit<16> before_list = ETHERNET_BYTES + IPV6_BYTES + 16;

    state start {
        bit<8> next_header;
        Ipv6Parser.apply(packet, hdr.packet_out, hdr.ethernet, hdr.probe_hop, hdr.ipv6, hdr.icmp,
                         hdr.target, hdr.link_address, hdr.quote, next_header,
                         meta.ip.recirculated, standard);
        transition select(next_header, standard.ingress_port, meta.group[31:31]) {
            (NEXT_UDP,        SECOND_PASS, 1): udp;  // for a whole LAN: its checksum will change
            (NEXT_FRAGMENT,   SECOND_PASS, 1): fragment;
            (NEXT_HOP_BY_HOP, _,           _): maybe_hop_by_hop;
            (NEXT_ROUTING,    _,           _): maybe_meadcast;
            (NEXT_FRAGMENT,   _,           _): maybe_fragmented_meadcast;
            default:                           accept;
        }
    }

    state maybe_hop_by_hop {
        transition select(packet.lookahead<bit<16>>()) {
            NEXT_ROUTING ++ 8w0: hop_by_hop;
            default:             accept;
        }
    }

    state hop_by_hop {
        packet.extract(hdr.hop_by_hop);
        before_list = before_list + 8;
        transition maybe_meadcast;
    }

    // A first fragment, with the routing header inside it.
    state maybe_fragmented_meadcast {
        bit<88> ahead = packet.lookahead<bit<88>>();
        transition select(ahead[87:80], ahead[71:59], ahead[7:0]) {
            (NEXT_ROUTING, 0, ROUTING_TYPE):           fragmented_meadcast;
            (NEXT_ROUTING, 0, ROUTING_TYPE_ALTERNATE): fragmented_meadcast;
            default:                                   accept;
        }
    }

    state fragmented_meadcast {
        meta.meadcast.present = true;
        meta.meadcast.fragmented = true;
        transition accept;
    }

    state maybe_meadcast {
        transition select(packet.lookahead<bit<24>>()[7:0]) {
            ROUTING_TYPE:           meadcast;
            ROUTING_TYPE_ALTERNATE: meadcast;
            default:                accept;
        }
    }

    state meadcast {
        meta.meadcast.present = true;
        packet.extract(hdr.meadcast);
        left = hdr.meadcast.count;
        transition select(standard.ingress_port, meta.receipt, left) {
            (SECOND_PASS, true, _):   discard_rest;
            (_, _, 1 .. MAX_ENTRIES): entry;
            default:                  accept;
        }
    }

    state discard_rest {
        packet.advance((standard.packet_length - (bit<32>) before_list) << 3);
        transition accept;
    }

    state entry {
        packet.extract(hdr.entries.next);
        left = left - 1;
        transition select(hdr.entries.last.address, left) {
            (MULTICAST   &&& MULTICAST_MASK,  _): bad_address;
            (LINK_LOCAL  &&& LINK_LOCAL_MASK, _): bad_address;
            (UNSPECIFIED &&& ~LOOPBACK,       _): bad_address;
            (_, 0):                               after_entries;
            default:                              entry;
        }
    }

    state bad_address {
        meta.meadcast.bad_address = true;
        transition accept;
    }

    state after_entries {
        transition select(hdr.meadcast.length - 2 * hdr.meadcast.count, hdr.meadcast.reserved) {
            (1, _):                       after_list;  // in a response the flag is a capability
            (_, SPLIT_MAP &&& SPLIT_MAP): split_map;
            default:                      maybe_share;
        }
    }

    state split_map {
        packet.extract(hdr.split_map);
        transition maybe_share;
    }

    state maybe_share {
        transition select(hdr.meadcast.reserved) {
            SHARE_HEADER &&& SHARE_HEADER: share;
            default:                       after_list;
        }
    }

    state share {
        packet.extract(hdr.share);
        transition after_list;
    }

    state after_list {
        transition select(hdr.meadcast.next_header, hdr.meadcast.reserved) {
            (NEXT_UDP,         _):                             udp;
            (NEXT_DESTINATION, _):                             port_list;
            (NEXT_FRAGMENT,    PORTS_INSIDE &&& PORTS_INSIDE): port_list;
            (NEXT_FRAGMENT,    _):                             fragment;
            default:                                           accept;
        }
    }

    state port_list {
        packet.extract(hdr.port_list);
        left = hdr.meadcast.count;
        transition select(hdr.port_list.next_header, hdr.port_list.option_type) {
            (NEXT_UDP,      OPTION_PORT_LIST): port;
            (NEXT_FRAGMENT, OPTION_PORT_LIST): port;
            default:                           accept;
        }
    }

    state port {
        packet.extract(hdr.ports.next);
        left = left - 1;
        transition select(left) {
            0:       after_ports;
            default: port;
        }
    }

    state after_ports {
        left = (2 - hdr.meadcast.count) & 3;  // words of padding, up to a multiple of 8 bytes
        transition maybe_padding;
    }

    state maybe_padding {
        transition select(left, hdr.port_list.next_header) {
            (0, NEXT_UDP):      udp;
            (0, NEXT_FRAGMENT): fragment;
            default:            padding;
        }
    }

    state padding {
        packet.extract(hdr.padding.next);
        left = left - 1;
        transition maybe_padding;
    }

    state fragment {
        packet.extract(hdr.fragment);
        transition select(hdr.fragment.next_header, hdr.fragment.offset) {
            (NEXT_UDP, 0): udp;
            default:       accept;
        }
    }

    state udp {
        packet.extract(hdr.udp);
        transition accept;
    }
}

control RouterDeparser(packet_out packet, in headers_t hdr) {
    apply {
        Ipv6Deparser.apply(packet, hdr);
        packet.emit(hdr.hop_by_hop);
        packet.emit(hdr.meadcast);
        packet.emit(hdr.entries);
        packet.emit(hdr.split_map);
        packet.emit(hdr.share);
        packet.emit(hdr.port_list);
        packet.emit(hdr.ports);
        packet.emit(hdr.padding);
        packet.emit(hdr.fragment);
        packet.emit(hdr.udp);
    }
}
