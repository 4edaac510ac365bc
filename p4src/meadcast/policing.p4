// One packet can become 31, so the router limits who may send MEADcast, and how fast.

control Policing(in headers_t hdr, in metadata_t meta, in standard_metadata_t standard) {
    // The sources of data and requests. Responses come from routers and multiply nothing.
    table allowed_senders {
        key = { hdr.ipv6.source: lpm @name("source") @format(IPV6_ADDRESS); }
        actions = { permit; @defaultonly NoAction; }
        const default_action = NoAction;
        size = 16384;
    }

    meter(FRONT_PORTS, MeterType.packets) data_meter;

    apply {
        if (meta.meadcast.response) {
            count(packet_kind_t.RESPONSE);
        } else if (allowed_senders.apply().miss) {
            drop(drop_reason_t.SENDER_NOT_ALLOWED);
        } else if (meta.meadcast.discovery) {
            count(packet_kind_t.REQUEST);
        } else {
            colour_t colour;
            data_meter.execute_meter((bit<32>) standard.ingress_port[7:0], colour);
            if (colour != colour_t.GREEN) {
                drop(drop_reason_t.DATA_RATE);
            }
            count(packet_kind_t.DATA);
        }
    }
}
