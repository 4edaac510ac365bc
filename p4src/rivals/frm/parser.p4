//   IPv6 ─▶ [shim ─▶ filter] ─▶ UDP

parser FrmParser(packet_in packet, out headers_t hdr, inout metadata_t meta,
                 inout standard_metadata_t standard) {
    state start {
        bit<8> next_header;
        Ipv6Parser.apply(packet, hdr.packet_out, hdr.ethernet, hdr.probe_hop, hdr.ipv6, hdr.icmp,
                         hdr.target, hdr.link_address, hdr.quote, next_header,
                         meta.ip.recirculated, standard);
        transition select(next_header) {
            NEXT_SHIM: shim;
            NEXT_UDP:  udp;
            default:   accept;
        }
    }

    state shim {
        packet.extract(hdr.shim);
        transition select(hdr.shim.words) {
            SHORT_WORDS:  short_filter;
            MEDIUM_WORDS: medium_filter;
            LONG_WORDS:   long_filter;
            default:      accept;
        }
    }

    state short_filter {
        packet.extract(hdr.short_filter);
        meta.filter = (filter_t) hdr.short_filter.bits;
        transition udp;
    }

    state medium_filter {
        packet.extract(hdr.medium_filter);
        meta.filter = (filter_t) hdr.medium_filter.bits;
        transition udp;
    }

    state long_filter {
        packet.extract(hdr.long_filter);
        meta.filter = hdr.long_filter.bits;
        transition udp;
    }

    state udp {
        packet.extract(hdr.udp);
        transition accept;
    }
}

// A shim never changes on its way, and the control plane computes its checksum.
control VerifyChecksums(inout headers_t hdr, inout metadata_t meta) {
    apply {
        VerifyIcmpChecksum.apply(hdr, meta);
        verify_checksum(hdr.shim.isValid(), {
            hdr.shim.hashes, hdr.shim.words,
            hdr.short_filter.bits, hdr.medium_filter.bits, hdr.long_filter.bits
        }, hdr.shim.checksum, HashAlgorithm.csum16);
    }
}

control FrmDeparser(packet_out packet, in headers_t hdr) {
    apply {
        Ipv6Deparser.apply(packet, hdr);
        packet.emit(hdr.shim);
        packet.emit(hdr.short_filter);
        packet.emit(hdr.medium_filter);
        packet.emit(hdr.long_filter);
        packet.emit(hdr.udp);
    }
}
