// ICMPv6 checksums. The fields of a header that is not valid are left out of the sum.

control VerifyIcmpChecksum(inout headers_t hdr, inout metadata_t meta) {
    apply {
        verify_checksum_with_payload(hdr.icmp.isValid(), {
            hdr.ipv6.source, hdr.ipv6.destination, hdr.ipv6.payload_length, 8w0, NEXT_ICMP,
            hdr.icmp.kind, hdr.icmp.code, hdr.icmp.argument, hdr.target.address,
            hdr.link_address.kind, hdr.link_address.length, hdr.link_address.mac
        }, hdr.icmp.checksum, HashAlgorithm.csum16);
    }
}

control ComputeIcmpChecksum(inout headers_t hdr, inout metadata_t meta) {
    apply {
        update_checksum_with_payload(meta.ip.own_icmp, {
            hdr.ipv6.source, hdr.ipv6.destination, hdr.ipv6.payload_length, 8w0, NEXT_ICMP,
            hdr.icmp.kind, hdr.icmp.code, hdr.icmp.argument, hdr.target.address,
            hdr.link_address.kind, hdr.link_address.length, hdr.link_address.mac,
            hdr.quote.a, hdr.quote.b, hdr.quote.c, hdr.quote.d, hdr.quote.e
        }, hdr.icmp.checksum, HashAlgorithm.csum16);
    }
}
