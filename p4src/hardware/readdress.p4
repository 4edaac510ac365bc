// Gives the packet the destination that it is to be routed by. This runs before an arrival has been
// judged, to save stages: it does a packet that is then dropped or replicated no harm.

control Readdress(inout headers_t hdr, inout metadata_t meta) {
    @hidden action keep_old_sum() {
        meta.readdressed = 1;
        meta.not_old_checksum = ~hdr.udp.checksum;
        meta.not_old_destination = ~hdr.ipv6.destination;
        meta.not_old_port = ~hdr.udp.destination_port;
    }

    @hidden action to_named_router() {
        keep_old_sum();
        hdr.ipv6.destination = meta.named;
    }

    @hidden action to_receiver() {
        keep_old_sum();
        hdr.ipv6.destination = meta.receiver;
    }

    // MEADcast to unicast (thesis §2.1.4, step 5).
    @hidden action m2u(bit<8> next_header) {
        to_receiver();
        hdr.ipv6.next_header = next_header;
        hdr.ipv6.payload_length = meta.measures.upper_bytes;
        hdr.hop_by_hop.setInvalid();
        hdr.meadcast.setInvalid();
        EACH_ENTRY(LEAVE_OUT)
        hdr.split_map.setInvalid();
        hdr.port_list.setInvalid();
        hdr.padding[0].setInvalid();
        hdr.padding[1].setInvalid();
        hdr.padding[2].setInvalid();
    }

    // The nonce stays where it is.
    @hidden action respond() {
        hdr.ipv6.destination = hdr.ipv6.source;
        hdr.ipv6.source = meta.router_address;
        hdr.ipv6.hop_limit = 255;
    }

    @hidden table readdressing {
        key = {
            meta.task:              ternary;
            hdr.fragment.isValid(): ternary;
            meta.kind:              ternary;
            hdr.meadcast.reserved:  ternary;
            meta.capabilities:      ternary;
        }
        actions = { to_named_router; to_receiver; m2u; respond; NoAction; }
        const entries = {
            // task           fragment
            (task_t.RECEIVER, false, _, _, _): m2u(NEXT_UDP);
            (task_t.RECEIVER, true,  _, _, _): m2u(NEXT_FRAGMENT);
            (task_t.RESPONSE, _,     _, _, _): respond();

            //     kind         Reserved       capabilities
            (_, _, kind_t.DATA, HAS_TO_ROUTER, HAS_TO_ROUTER): to_named_router();
            (_, _, kind_t.DATA, _,             _):             to_receiver();
        }
        const default_action = NoAction;
    }

    apply {
        readdressing.apply();
        if (meta.readdressed == 1 && meta.has_ports == 1) {
            hdr.udp.destination_port = meta.receiver_port;
        }
    }
}
