// The parser does what the match-action stages cannot: it indexes the list. On its way through, it
// copies the wanted entry and the next into metadata, and then the next one's port. No stage ever
// reads the list itself, so the chip can carry it past the stages.
//
//   [order] ─▶ IPv6 ─▶ [Hop-by-Hop] ─▶ MEADcast ─▶ entries ─▶ [split map] ─┐
//                                        UDP ◀─ [Fragment] ◀─ [port list] ◀─┘

header routing_start_t {
    bit<16> next_header_and_length;
    bit<8>  routing_type;
}

header fragment_start_t {
    bit<8>  next_header;
    bit<8>  unused;
    bit<16> offset_and_flags;
    bit<48> id_and_routing_start;
    bit<8>  routing_type;
}

#define WITH_SPLIT_MAP 0 &&& 1  // an even length

parser RouterParser(packet_in packet, inout headers_t hdr, inout metadata_t meta, in port_t port) {
    bit<8> wanted;  // the order's entry, or 0 in an arrival

    state start {
        transition select(port) {
            CPU_PORT:           from_controller;
            RECIRCULATION_PORT: recirculated;
            default:            ethernet;
        }
    }

    state from_controller {
        packet.extract(hdr.packet_out);
        transition accept;
    }

    state ethernet {
        packet.extract(hdr.ethernet);
        transition select(hdr.ethernet.ether_type) {
            ETHERTYPE_IPV6:       ipv6;
            ETHERTYPE_LINK_PROBE: link_probe;
            default:              accept;
        }
    }

    state link_probe {
        packet.extract(hdr.probe_hop);
        transition accept;
    }

    state ipv6 {
        packet.extract(hdr.ipv6);
        transition select(hdr.ipv6.next_header) {
            NEXT_ICMP:       icmp;
            NEXT_HOP_BY_HOP: maybe_hop_by_hop;
            NEXT_ROUTING:    maybe_meadcast;
            NEXT_FRAGMENT:   maybe_fragmented_meadcast;
            default:         accept;
        }
    }

    state icmp {
        packet.extract(hdr.icmp);
        transition select(hdr.icmp.kind) {
            ICMP_SOLICITATION: neighbour_target;
            default:           accept;
        }
    }

    state neighbour_target {
        packet.extract(hdr.target);
        transition select(hdr.ipv6.payload_length) {
            NEIGHBOUR_WITH_OPTION_BYTES: neighbour_option;
            default:                     accept;
        }
    }

    state neighbour_option {
        packet.extract(hdr.link_address);
        transition accept;
    }

    state maybe_hop_by_hop {
        transition select(packet.lookahead<bit<16>>()) {
            NEXT_ROUTING ++ 8w0: hop_by_hop;
            default:             accept;
        }
    }

    state hop_by_hop {
        packet.extract(hdr.hop_by_hop);
        transition maybe_meadcast;
    }

    state maybe_fragmented_meadcast {
        fragment_start_t ahead = packet.lookahead<fragment_start_t>();
        transition select(ahead.next_header, ahead.offset_and_flags, ahead.routing_type) {
            (NEXT_ROUTING, 0 &&& 0xfff8, ROUTING_TYPE):           fragmented_meadcast;
            (NEXT_ROUTING, 0 &&& 0xfff8, ROUTING_TYPE_ALTERNATE): fragmented_meadcast;
            default:                                              accept;
        }
    }

    state fragmented_meadcast {
        meta.fragmented = 1;
        transition accept;
    }

    state maybe_meadcast {
        transition select(packet.lookahead<routing_start_t>().routing_type) {
            ROUTING_TYPE:           meadcast;
            ROUTING_TYPE_ALTERNATE: meadcast;
            default:                accept;
        }
    }

    // A longer list stays in the payload, and `Validation` refuses it.
    state meadcast {
        packet.extract(hdr.meadcast);
        wanted = hdr.meadcast.segments_left;  // the chip selects only on what it has read
        transition select(hdr.meadcast.count) {
            1:            only_entry;
            2 .. LONGEST: pick_0;
            default:      accept;
        }
    }

    state only_entry {
        meta.named = packet.lookahead<address_t>();
        transition accept;
    }

    state recirculated {
        transition select(packet.lookahead<bit<8>>()) {
            (bit<8>) task_t.HASH:   hashing;
            (bit<8>) task_t.TO_TAG: to_tag;
            default:                replica;
        }
    }

    // The hash is egress's business, and the response lies behind it.
    state hashing {
        meta.task = (task_t) packet.lookahead<bit<8>>();
        transition accept;
    }

    // Copies what is to be hashed, from a response that is finished but for its tag.
    state to_tag {
        packet.extract(hdr.order);
        meta.task = hdr.order.task;
        packet.extract(hdr.ethernet);
        ipv6_t ahead = packet.lookahead<ipv6_t>();
        hdr.message.setValid();
        hdr.message.router = ahead.source;
        hdr.message.sender = ahead.destination;
        packet.extract(hdr.ipv6);
        transition select(hdr.ipv6.next_header) {
            NEXT_HOP_BY_HOP: to_tag_hop_by_hop;
            default:         to_tag_meadcast;
        }
    }

    state to_tag_hop_by_hop {
        packet.extract(hdr.hop_by_hop);
        transition to_tag_meadcast;
    }

    state to_tag_meadcast {
        hdr.message.nonce = packet.lookahead<bit<128>>()[63:0];
        packet.extract(hdr.meadcast);
        hdr.message.receiver = packet.lookahead<address_t>();
        transition accept;
    }

    // Its original was found valid, so nothing is checked again.
    state replica {
        packet.extract(hdr.order);
        meta.task = hdr.order.task;
        meta.entry = hdr.order.entry;
        wanted = hdr.order.entry[7:0];
        packet.extract(hdr.ethernet);
        packet.extract(hdr.ipv6);
        transition select(hdr.ipv6.next_header) {
            NEXT_HOP_BY_HOP: replica_hop_by_hop;
            default:         replica_meadcast;
        }
    }

    state replica_hop_by_hop {
        packet.extract(hdr.hop_by_hop);
        transition replica_meadcast;
    }

    state replica_meadcast {
        packet.extract(hdr.meadcast);
        transition select(hdr.meadcast.count) {
            1:       accept;
            default: seek_0;
        }
    }

    // From pick_0 or seek_0 to after_list, and from seek_port_0 to padding.
    LIST_STATES

    // One select for both fields, which then share one of Tofino 1's three match registers.
    state after_list {
        transition select(hdr.meadcast.next_header, hdr.meadcast.length) {
            (NEXT_DESTINATION, WITH_SPLIT_MAP): split_map_and_ports;
            (NEXT_DESTINATION, _):              port_list;
            (NEXT_FRAGMENT,    _):              before_fragment;
            (_,                WITH_SPLIT_MAP): split_map;
            default:                            udp;
        }
    }

    // Here the length may cover a port list too, and no match register is free for Reserved. But a
    // split map starts with the value 0, and a port list with 44. `ValidateFragment` checks that.
    state before_fragment {
        transition select(packet.lookahead<bit<8>>()) {
            0 &&& 0xf0:    split_map_before_fragment;
            NEXT_FRAGMENT: port_list;
            default:       fragment;
        }
    }

    state split_map_before_fragment {
        packet.extract(hdr.split_map);
        transition select(packet.lookahead<bit<8>>()) {
            NEXT_FRAGMENT: port_list;
            default:       fragment;
        }
    }

    state split_map {
        packet.extract(hdr.split_map);
        transition udp;
    }

    state split_map_and_ports {
        packet.extract(hdr.split_map);
        transition port_list;
    }

    state port_list {
        packet.extract(hdr.port_list);
        meta.has_ports = 1;
        transition seek_port_0;
    }

    state padding {
        transition select(hdr.meadcast.count) {
            0 &&& 3: padding_4;
            1 &&& 3: padding_2;
            2 &&& 3: after_ports;
            default: padding_6;
        }
    }

    state padding_2 {
        packet.extract(hdr.padding[0]);
        transition after_ports;
    }

    state padding_4 {
        packet.extract(hdr.padding[0]);
        packet.extract(hdr.padding[1]);
        transition after_ports;
    }

    state padding_6 {
        packet.extract(hdr.padding[0]);
        packet.extract(hdr.padding[1]);
        packet.extract(hdr.padding[2]);
        transition after_ports;
    }

    state after_ports {
        transition select(hdr.port_list.next_header) {
            NEXT_FRAGMENT: fragment;
            default:       udp;
        }
    }

    state fragment {
        packet.extract(hdr.fragment);
        transition select(hdr.fragment.place) {
            0 &&& OFFSET: udp;
            default:      accept;
        }
    }

    state udp {
        packet.extract(hdr.udp);
        transition accept;
    }
}
