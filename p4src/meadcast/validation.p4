// Everything after this file may rely on a well-formed packet. The first fault names the drop.

control ValidateMaps(in decoded_t meadcast, in bit<8> entries) {
    apply {
        if ((meadcast.routers | meadcast.delivery) & ~first(entries) != 0) {
            drop(drop_reason_t.BITS_PAST_LIST);
        } else if (meadcast.routers & only(0) == 0) {
            drop(drop_reason_t.FIRST_NOT_ROUTER);
        } else if (meadcast.routers & ((meadcast.routers << 1) | only(entries - 1)) != 0) {
            drop(drop_reason_t.ROUTER_WITHOUT_RECEIVER);
        } else if (meadcast.delivery & ~meadcast.routers != 0) {
            drop(drop_reason_t.DELIVERY_ON_RECEIVER);
        } else if (meadcast.delivery == 0) {
            drop(drop_reason_t.NO_DELIVERY);
        }
    }
}

control ValidateData(inout headers_t hdr, in metadata_t meta) {
    apply {
        bool is_udp = hdr.udp.isValid();
        if (hdr.fragment.isValid()) {
            is_udp = hdr.fragment.next_header == NEXT_UDP;
        }
        if (hdr.fragment.isValid() && !has(meta.settings.capabilities, FRAGMENTS)) {
            drop(drop_reason_t.FRAGMENT);
        } else if (!is_udp || (hdr.meadcast.next_header == NEXT_FRAGMENT &&
                               !hdr.fragment.isValid())) {
            drop(drop_reason_t.NOT_UDP);
        } else if (hdr.port_list.isValid() &&
                   (hdr.port_list.option_length != 2 * hdr.meadcast.count ||
                    hdr.port_list.length != port_list_length(hdr.meadcast.count))) {
            drop(drop_reason_t.LENGTH_MISMATCH);
        } else if (hdr.fragment.isValid()) {
            ValidateFragment.apply(hdr, meta.upper_bytes - 8);
        } else if (hdr.udp.length != meta.upper_bytes) {
            drop(drop_reason_t.LENGTH_MISMATCH);
        }
        if (hdr.udp.isValid() && hdr.udp.checksum == 0) {
            if (!meta.settings.linux_wire) {
                drop(drop_reason_t.NO_CHECKSUM);
            }
            hdr.udp.checksum = 0xffff;  // the reference sender writes a sum of 0 as it comes
        }
        if (hdr.share.isValid() && hdr.share.marks & ~first(hdr.meadcast.count) != 0) {
            drop(drop_reason_t.BITS_PAST_LIST);
        }
        ValidateMaps.apply(meta.meadcast, hdr.meadcast.count);
    }
}

control Validation(inout headers_t hdr, in metadata_t meta, in standard_metadata_t standard) {
    apply {
        bit<8> entries = hdr.meadcast.count;
        bit<8> longest = (bit<8>) (meta.settings.capabilities & LONGEST_LIST);
        bit<16> announced = meta.meadcast.discovery ? 0 : hdr.meadcast.reserved;

        if (meta.meadcast.fragmented) {
            drop(drop_reason_t.FRAGMENT);
        } else if (!hdr.meadcast.isValid()) {
            drop(drop_reason_t.TRUNCATED);
        } else if (hdr.meadcast.segments_left != 0) {
            drop(drop_reason_t.SEGMENTS_LEFT);
        } else if (meta.meadcast.response && !meta.meadcast.discovery) {
            drop(drop_reason_t.BAD_FLAGS);
        } else if (entries == 0) {
            drop(drop_reason_t.EMPTY_LIST);
        } else if (entries > MAX_ENTRIES || (longest != 0 && entries > longest)) {
            drop(drop_reason_t.LIST_TOO_LONG);
        } else if (hdr.meadcast.length !=
                   routing_length(entries, announced, hdr.meadcast.next_header)) {
            drop(drop_reason_t.LENGTH_MISMATCH);
        } else if (standard.parser_error != error.NoError) {
            drop(drop_reason_t.TRUNCATED);
        } else if (meta.meadcast.bad_address) {
            drop(drop_reason_t.BAD_LIST_ADDRESS);
        } else if (standard.packet_length !=
                   (bit<32>) (ETHERNET_BYTES + IPV6_BYTES) + (bit<32>) hdr.ipv6.payload_length) {
            drop(drop_reason_t.LENGTH_MISMATCH);  // trailing bytes would be copied too
        }

        if (!meta.meadcast.discovery) {
            ValidateData.apply(hdr, meta);
        } else if (entries != 1 || hdr.meadcast.next_header != NEXT_NONE || meta.upper_bytes != 0 ||
                   (!meta.meadcast.response && hdr.entries[0].address != hdr.ipv6.destination)) {
            drop(drop_reason_t.BAD_DISCOVERY);
        }
    }
}
