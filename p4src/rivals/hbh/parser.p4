//   IPv6 ─▶ UDP

parser HbhParser(packet_in packet, out headers_t hdr, inout metadata_t meta,
                 inout standard_metadata_t standard) {
    state start {
        bit<8> next_header;
        Ipv6Parser.apply(packet, hdr.packet_out, hdr.ethernet, hdr.probe_hop, hdr.ipv6, hdr.icmp,
                         hdr.target, hdr.link_address, hdr.quote, next_header,
                         meta.ip.recirculated, standard);
        transition select(next_header) {
            NEXT_UDP: udp;
            default:  accept;
        }
    }

    state udp {
        packet.extract(hdr.udp);
        transition accept;
    }
}

control HbhDeparser(packet_out packet, in headers_t hdr) {
    apply {
        Ipv6Deparser.apply(packet, hdr);
        packet.emit(hdr.udp);
    }
}
