// Everything after this file may rely on a well-formed packet. The first fault names the drop.

// The bytes between the IPv6 header and UDP.
bit<16> extension_bytes(in bool hop_by_hop, in bit<8> routing_length, in bool port_list,
                        in bit<8> port_list_length) {
    return (hop_by_hop ? 16w8 : 0) + 8 * ((bit<16>) routing_length + 1)
         + (port_list ? 8 * ((bit<16>) port_list_length + 1) : 0);
}

// The length field of a port list: four bytes and the ports, in units of 8, less one.
bit<8> port_list_length(in bit<8> entries) {
    return (2 * entries + 3) >> 3;
}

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

control ValidateData(in headers_t hdr, in decoded_t meadcast, in bit<16> upper_bytes) {
    apply {
        if (hdr.meadcast.next_header == NEXT_FRAGMENT ||
            (hdr.port_list.isValid() && hdr.port_list.next_header == NEXT_FRAGMENT)) {
            drop(drop_reason_t.FRAGMENT);
        } else if (!hdr.udp.isValid()) {
            drop(drop_reason_t.NOT_UDP);
        } else if (hdr.port_list.isValid() &&
                   (hdr.port_list.option_length != 2 * hdr.meadcast.count ||
                    hdr.port_list.length != port_list_length(hdr.meadcast.count))) {
            drop(drop_reason_t.LENGTH_MISMATCH);
        } else if (hdr.udp.length != upper_bytes) {
            drop(drop_reason_t.LENGTH_MISMATCH);
        } else if (hdr.udp.checksum == 0) {
            drop(drop_reason_t.NO_CHECKSUM);
        }
        ValidateMaps.apply(meadcast, hdr.meadcast.count);
    }
}

control Validation(in headers_t hdr, in metadata_t meta, in standard_metadata_t standard) {
    apply {
        bit<8> entries = hdr.meadcast.count;
        bit<8> longest = (bit<8>) (meta.settings.capabilities & LONGEST_LIST);
        bool announces_map = !meta.meadcast.discovery && has(hdr.meadcast.reserved, SPLIT_MAP);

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
        } else if (hdr.meadcast.length != 2 * entries + (announces_map ? 8w2 : 8w1)) {
            drop(drop_reason_t.LENGTH_MISMATCH);
        } else if (standard.parser_error != error.NoError) {
            drop(drop_reason_t.TRUNCATED);
        } else if (meta.meadcast.bad_address) {
            drop(drop_reason_t.BAD_LIST_ADDRESS);
        } else if (standard.packet_length !=
                   (bit<32>) (ETHERNET_BYTES + IPV6_BYTES) + (bit<32>) hdr.ipv6.payload_length) {
            drop(drop_reason_t.LENGTH_MISMATCH);  // trailing bytes would be copied too
        }

        bit<16> upper_bytes = hdr.ipv6.payload_length - extension_bytes(
            hdr.hop_by_hop.isValid(), hdr.meadcast.length,
            hdr.port_list.isValid(), hdr.port_list.length);
        if (!meta.meadcast.discovery) {
            ValidateData.apply(hdr, meta.meadcast, upper_bytes);
        } else if (entries != 1 || hdr.meadcast.next_header != NEXT_NONE || upper_bytes != 0 ||
                   (!meta.meadcast.response && hdr.entries[0].address != hdr.ipv6.destination)) {
            drop(drop_reason_t.BAD_DISCOVERY);
        }
    }
}
