// Receipts. Discovery is small, so it can pass where data does not. A sender therefore marks a data
// packet now and then, and each router that it reaches says so.
//
// The receipt is made from a clone, so that the data itself takes no longer than any other.

// The first pass, for data. Of a datagram's fragments only the last is answered.
control CloneForReceipt(in headers_t hdr, in metadata_t meta) {
    apply {
        if (has(hdr.meadcast.reserved & meta.settings.capabilities, RECEIPTS)) {
            if (!hdr.fragment.isValid() || hdr.fragment.more == 0) {
                colour_t colour;
                response_meter.execute_meter(0, colour);
                if (colour == colour_t.GREEN) {
                    clone_preserving_field_list(CloneType.I2E, CLONE_TO_CPU, KEEP_ON_CLONE);
                } else {
                    drops.count((bit<32>) drop_reason_t.RESPONSE_RATE);
                }
            }
        }
    }
}

// The clone's second pass. The parser has left out its list and its data.
control Receipt(inout headers_t hdr, inout metadata_t meta) {
    apply {
        CountHop.apply(hdr.meadcast, meta.settings.linux_wire, meta.meadcast);
        hdr.entries[0] = { hdr.ipv6.destination };
        hdr.meadcast = {
            next_header = NEXT_NONE, length = 3, routing_type = hdr.meadcast.routing_type,
            segments_left = 0, count = 1,
            flags = hdr.meadcast.flags | response_flags(meta.settings.linux_wire),
            reserved = RECEIPTS | PROBE,  // no router announces both, and no request has both
            delivery_map = hdr.meadcast.reserved ++ meta.settings.min_dsts ++ 8w0, router_map = 0
        };
        hdr.ipv6.payload_length = list_bytes(hdr.ipv6.next_header, hdr.meadcast, 0);
        ReturnToSender.apply(hdr.ipv6, meta.ip);
        meta.meadcast.discovery = true;
        meta.meadcast.response = true;
        count(packet_kind_t.RECEIPT_SENT);
    }
}
