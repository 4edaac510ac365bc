// Turns a packet's fate into a way out: afterwards it is PORT, REPLICAS or DROP.
// One table does what packet_io.p4 and the answers of local.p4 do in the v1model router.

control Departure(inout headers_t hdr, inout metadata_t meta) {
    REFUSE_ACTION

    @hidden action leave() {
        meta.fate = fate_t.PORT;
    }

    @hidden action discard() {
        meta.fate = fate_t.DROP;
    }

    @hidden action reply(bit<8> kind, bit<8> hop_limit) {
        meta.fate = fate_t.PORT;
        meta.port = meta.arrival_port;
        hdr.ipv6.hop_limit = hop_limit;
        hdr.icmp.kind = kind;
    }

    @hidden action turn_round() {
        hdr.ethernet.destination = hdr.ethernet.source;
        hdr.ethernet.source = meta.arrival_mac;
        hdr.ipv6.destination = hdr.ipv6.source;
        hdr.ipv6.source = meta.addressed;
    }

    // The checksum follows the change of type, so a damaged request gets a damaged reply.
    @hidden action echo(bit<16> checksum_change) {
        reply(ICMP_ECHO_REPLY, 64);
        turn_round();
        hdr.icmp.checksum = hdr.icmp.checksum + checksum_change;
    }

    @hidden action advertisement(bit<32> flags) {
        reply(ICMP_ADVERTISEMENT, 255);
        meta.advertised = 1;
        hdr.ipv6.payload_length = NEIGHBOUR_WITH_OPTION_BYTES;
        hdr.icmp.argument = flags;
        hdr.link_address.setValid();
        hdr.link_address.kind = OPTION_TARGET_LINK_ADDRESS;
        hdr.link_address.length = 1;
        hdr.link_address.mac = meta.arrival_mac;
    }

    @hidden action advertise() {
        advertisement(FLAG_ROUTER | FLAG_SOLICITED | FLAG_OVERRIDE);
        turn_round();
    }

    // Against duplicate address detection.
    @hidden action defend() {
        advertisement(FLAG_ROUTER | FLAG_OVERRIDE);
        hdr.ethernet.destination = ALL_NODES_MAC;
        hdr.ethernet.source = meta.arrival_mac;
        hdr.ipv6.destination = ALL_NODES;
        hdr.ipv6.source = meta.addressed;
    }

    @hidden action report(packet_in_reason_t reason) {
        meta.fate = fate_t.PORT;
        hdr.packet_in.setValid();
        hdr.packet_in.reason = (bit<8>) reason;
        hdr.packet_in.port = meta.arrival_port;
        hdr.packet_in.address = UNSPECIFIED;
        meta.port = (bit<16>) CPU_PORT;
    }

    // The frame goes along, for only a mirror session could cut it off.
    @hidden action report_missing() {
        meta.fate = fate_t.PORT;
        hdr.packet_in.setValid();
        hdr.packet_in.reason = (bit<8>) packet_in_reason_t.NEIGHBOUR_MISSING;
        hdr.packet_in.port = meta.port;
        hdr.packet_in.address = hdr.ipv6.destination;
        meta.port = (bit<16>) CPU_PORT;
    }

    @hidden table departures {
        key = {
            meta.fate:         ternary;
            meta.port:         ternary;
            meta.colour:       ternary;
            meta.source_scope: ternary;
            hdr.icmp.checksum: ternary;
        }
        actions = {
            leave; discard; refuse; echo; advertise; defend; report; report_missing; NoAction;
        }
        const entries = {
            // fate             port
            (fate_t.PROBE,      (bit<16>) CPU_PORT, _, _, _): report(packet_in_reason_t.LINK_PROBE);
            (fate_t.PROBE_BACK, _,                  _, _, _): report(packet_in_reason_t.LINK_PROBE);

            // Whatever reaches the recirculation port is believed to begin with an order.
            (fate_t.PORT,  INTERNAL_PORTS, _, _, _): refuse(drop_reason_t.UNKNOWN_PORT);
            (fate_t.PROBE, INTERNAL_PORTS, _, _, _): refuse(drop_reason_t.UNKNOWN_PORT);
            (fate_t.PORT,  0 &&& 0xfe00,   _, _, _): leave();
            (fate_t.PROBE, 0 &&& 0xfe00,   _, _, _): leave();
            (fate_t.PORT,  _,              _, _, _): refuse(drop_reason_t.UNKNOWN_PORT);
            (fate_t.PROBE, _,              _, _, _): refuse(drop_reason_t.UNKNOWN_PORT);

            //                  colour
            (fate_t.SEEN,    _, GREEN, _, _): report(packet_in_reason_t.NEIGHBOUR_SEEN);
            (fate_t.SEEN,    _, _,     _, _): refuse(drop_reason_t.LEARNING_RATE);
            (fate_t.MISSING, _, GREEN, _, _): report_missing();
            (fate_t.MISSING, _, _,     _, _): discard();

            //                       source               checksum
            (fate_t.ECHO,      _, _, _,                   0 &&& 0xff00): echo(0xfeff);  // borrows
            (fate_t.ECHO,      _, _, _,                   _):            echo(0xff00);
            (fate_t.ADVERTISE, _, _, scope_t.UNSPECIFIED, _):            defend();
            (fate_t.ADVERTISE, _, _, _,                   _):            advertise();
        }
        const default_action = NoAction;
    }

    apply {
        departures.apply();
    }
}
