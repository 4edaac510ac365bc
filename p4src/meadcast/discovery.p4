// Discovery (thesis §2.1.4): a request goes on to its receiver, and a copy returns as the response.

const bit<16> PROBE_HOP = 0x003f;    // in Reserved
const bit<16> RESPONSE_REPLICA = 0;  // replica 1, where there is one, is the request going on

// Bounds responses and receipts together.
RESPONSE_METER_ID meter(1, MeterType.packets) response_meter;

// Shows a sender that copies addressed to this router would reach it.
bool is_request_to_router(in address_t destination, in metadata_t meta) {
    return meta.meadcast.present && !meta.meadcast.response && !meta.ip.recirculated
        && destination == meta.ip.router_address && has(meta.settings.capabilities, TO_ROUTER);
}

// Ingress, for a request. If it needs no response, it is left to be routed.
control Discovery(in headers_t hdr, inout metadata_t meta, inout standard_metadata_t standard) {
    apply {
        bool probe = has(hdr.meadcast.reserved, PROBE) &&
                     has(meta.settings.capabilities, PROBES);
        bool ours = is_request_to_router(hdr.ipv6.destination, meta);
        if (ours || !probe || hdr.meadcast.reserved & PROBE_HOP == (bit<16>) meta.meadcast.hops) {
            colour_t colour;
            response_meter.execute_meter(0, colour);
            if (colour == colour_t.GREEN) {
                meta.copies = copies_t.DISCOVERY;
                standard.mcast_grp = ours || probe ? 16w1 : 16w2;  // these end where answered
                exit;
            }
            drops.count((bit<32>) drop_reason_t.RESPONSE_RATE);
            if (ours) {
                exit;
            }
        }
    }
}

control ReturnToSender(inout ipv6_t ipv6, in ip_state_t ip) {
    apply {
        ipv6.destination = ipv6.source;
        ipv6.source = ip.router_address;
        ipv6.hop_limit = 255;
    }
}

// Egress: turns a copy of the request into the response.
control Response(inout headers_t hdr, in metadata_t meta) {
    bit<128> secret = 0;

    USE_KEY_ID action use_key(bit<128> key) {
        secret = key;
    }

    NO_KEY_ID action no_key() { }

    // No key field: the controller sets the default action. One write changes the key.
    TAG_KEY_ID table tag_key {
        actions = { use_key; no_key; }
        default_action = no_key;
    }

    apply {
        bool wants_tag = has(hdr.meadcast.reserved, TAG);
        ReturnToSender.apply(hdr.ipv6, meta.ip);
        hdr.meadcast.flags = hdr.meadcast.flags | response_flags(meta.settings.linux_wire);
        count(packet_kind_t.RESPONSE_SENT);

        if (meta.settings.capabilities == 0) {
            return;  // a base router echoes Reserved and the nonce
        }
        hdr.meadcast.reserved = meta.settings.capabilities;
        if (wants_tag) {
            switch (tag_key.apply().action_run) {
                use_key: {
                    bit<64> tag;
                    hdr.meadcast.reserved = hdr.meadcast.reserved | TAG;
                    SipHash.apply(secret, hdr.meadcast.delivery_map ++ hdr.meadcast.router_map,
                                  hdr.ipv6.destination, hdr.entries[0].address, hdr.ipv6.source,
                                  meta.meadcast.hops, hdr.meadcast.reserved, tag);
                    hdr.meadcast.delivery_map = tag[63:32];
                    hdr.meadcast.router_map = tag[31:0];
                }
            }
        }
    }
}
