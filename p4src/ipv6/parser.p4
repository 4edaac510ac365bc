// Parses as far as the IPv6 header, and ICMPv6 after it. The caller parses any other payload.

#include "../shared/neighbour_discovery.p4"

parser Ipv6Parser(packet_in packet, out packet_out_t from_controller, out ethernet_t ethernet,
                  out probe_hop_t probe_hop, out ipv6_t ipv6, out icmp_t icmp,
                  out neighbour_target_t target, out link_address_option_t link_address,
                  out quote_t quote, out bit<8> next_header,
                  in bool recirculated, in standard_metadata_t standard) {
    state start {
        next_header = NEXT_NONE;
        transition select(standard.ingress_port) {
            CPU_PORT: packet_out_header;
            default:  ethernet_header;
        }
    }

    state packet_out_header {
        packet.extract(from_controller);
        transition accept;
    }

    state ethernet_header {
        packet.extract(ethernet);
        transition select(ethernet.ether_type) {
            ETHERTYPE_IPV6:       ipv6_header;
            ETHERTYPE_LINK_PROBE: link_probe;
            default:              accept;
        }
    }

    state link_probe {
        packet.extract(probe_hop);
        transition accept;
    }

    state ipv6_header {
        packet.extract(ipv6);
        next_header = ipv6.next_header;
        transition select(next_header) {
            NEXT_ICMP: icmp_header;
            default:   accept;
        }
    }

    state icmp_header {
        packet.extract(icmp);
        transition select(recirculated, icmp.kind, ipv6.payload_length) {
            (true,  _, ICMP_BYTES + QUOTE_BYTES): longest_quote;
            (false, ICMP_SOLICITATION, _):        neighbour_target;
            default:                              accept;
        }
    }

    // An error of our own on its second pass: what does not fit is cut off here, before the
    // checksum is computed. `truncate` would cut only afterwards.
    state longest_quote {
        packet.extract(quote);
        packet.advance((standard.packet_length - (bit<32>) (ETHERNET_BYTES + MINIMUM_MTU)) << 3);
        transition accept;
    }

    state neighbour_target {
        packet.extract(target);
        transition select(ipv6.payload_length) {
            NEIGHBOUR_WITH_OPTION_BYTES: neighbour_option;
            default:                     accept;
        }
    }

    state neighbour_option {
        packet.extract(link_address);
        transition accept;
    }
}

control Ipv6Deparser(packet_out packet, in headers_t hdr) {
    apply {
        packet.emit(hdr.packet_in);
        packet.emit(hdr.ethernet);
        packet.emit(hdr.error_ipv6);
        packet.emit(hdr.error_icmp);
        packet.emit(hdr.ipv6);
        packet.emit(hdr.icmp);
        packet.emit(hdr.target);
        packet.emit(hdr.link_address);
        packet.emit(hdr.quote);
    }
}
