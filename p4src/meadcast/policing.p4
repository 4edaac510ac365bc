// One packet can become 31, so the router limits who may send MEADcast, and how fast.

control Policing(in headers_t hdr, in metadata_t meta, in standard_metadata_t standard) {
    DATA_METER_ID meter(FRONT_PORTS, MeterType.packets) data_meter;

    apply {
        bool allowed = false;
        AllowedSenders.apply(hdr.ipv6.source, allowed);
        if (meta.meadcast.response) {  // these come from routers, and multiply nothing
            count(packet_kind_t.RESPONSE);
        } else if (!allowed) {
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
