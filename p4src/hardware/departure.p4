// Turns a packet's fate into a way out: afterwards it is PORT, REPLICAS or DROP.

control Departure(inout headers_t hdr, inout metadata_t meta) {
    REFUSE_ACTION

    action leave() {
        meta.fate = fate_t.PORT;
    }

    action discard() {
        meta.fate = fate_t.DROP;
    }

    action reply(bit<8> kind, bit<8> hop_limit) {
        meta.fate = fate_t.PORT;
        meta.port = meta.arrival_port;
        hdr.ipv6.hop_limit = hop_limit;
        hdr.icmp.kind = kind;
    }

    action turn_round() {
        hdr.ethernet.destination = hdr.ethernet.source;
        hdr.ethernet.source = meta.arrival_mac;
        hdr.ipv6.destination = hdr.ipv6.source;
        hdr.ipv6.source = meta.addressed;
    }

    // The checksum follows the change of type, so a damaged request gets a damaged reply.
    action echo(bit<16> checksum_change) {
        reply(ICMP_ECHO_REPLY, 64);
        turn_round();
        hdr.icmp.checksum = hdr.icmp.checksum + checksum_change;
    }

    action advertisement(bit<32> flags) {
        reply(ICMP_ADVERTISEMENT, 255);
        meta.advertised = 1;
        hdr.ipv6.payload_length = NEIGHBOUR_WITH_OPTION_BYTES;
        hdr.icmp.argument = flags;
        hdr.link_address.setValid();
        hdr.link_address.kind = OPTION_TARGET_LINK_ADDRESS;
        hdr.link_address.length = 1;
        hdr.link_address.mac = meta.arrival_mac;
    }

    action advertise() {
        advertisement(FLAG_ROUTER | FLAG_SOLICITED | FLAG_OVERRIDE);
        turn_round();
    }

    // Against duplicate address detection.
    action defend() {
        advertisement(FLAG_ROUTER | FLAG_OVERRIDE);
        hdr.ethernet.destination = ALL_NODES_MAC;
        hdr.ethernet.source = meta.arrival_mac;
        hdr.ipv6.destination = ALL_NODES;
        hdr.ipv6.source = meta.addressed;
    }

    action report(bit<8> reason) {
        meta.fate = fate_t.PORT;
        hdr.packet_in.setValid();
        hdr.packet_in.reason = reason;
        hdr.packet_in.port = meta.arrival_port;
        hdr.packet_in.address = UNSPECIFIED;
        meta.port = (bit<16>) CPU_PORT;
    }

    // The frame goes along, for only a mirror session could cut it off.
    action report_missing() {
        meta.fate = fate_t.PORT;
        hdr.packet_in.setValid();
        hdr.packet_in.reason = (bit<8>) packet_in_reason_t.NEIGHBOUR_MISSING;
        hdr.packet_in.port = meta.port;
        hdr.packet_in.address = hdr.ipv6.destination;
        meta.port = (bit<16>) CPU_PORT;
    }

    table departures {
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
#define REPORT(reason) report((bit<8>) packet_in_reason_t.reason)
        const entries = {
            (fate_t.PROBE,      (bit<16>) CPU_PORT, _, _, _): REPORT(LINK_PROBE);
            (fate_t.PROBE_BACK, _,                  _, _, _): REPORT(LINK_PROBE);

            // Whatever reaches the recirculation port is believed to begin with an order.
            (fate_t.PORT,  INTERNAL_PORTS, _, _, _): REFUSE(UNKNOWN_PORT);
            (fate_t.PROBE, INTERNAL_PORTS, _, _, _): REFUSE(UNKNOWN_PORT);
            (fate_t.PORT,  0 &&& 0xfe00,   _, _, _): leave();
            (fate_t.PROBE, 0 &&& 0xfe00,   _, _, _): leave();
            (fate_t.PORT,  _,              _, _, _): REFUSE(UNKNOWN_PORT);
            (fate_t.PROBE, _,              _, _, _): REFUSE(UNKNOWN_PORT);

            (fate_t.SEEN,    _, GREEN, _, _): REPORT(NEIGHBOUR_SEEN);
            (fate_t.SEEN,    _, _,     _, _): REFUSE(LEARNING_RATE);
            (fate_t.MISSING, _, GREEN, _, _): report_missing();
            (fate_t.MISSING, _, _,     _, _): discard();

            (fate_t.ECHO,      _, _, _,                   0 &&& 0xff00): echo(0xfeff);  // borrows
            (fate_t.ECHO,      _, _, _,                   _):            echo(0xff00);
            (fate_t.ADVERTISE, _, _, scope_t.UNSPECIFIED, _): defend();
            (fate_t.ADVERTISE, _, _, _,                   _): advertise();
        }
        const default_action = NoAction;
    }

    apply {
        departures.apply();
    }
}

#define TALLY(name) tally((bit<8>) (bit<32>) packet_kind_t.name)

// A pass can touch a counter once, so it counts as the one kind that says most about it.
control Tally(inout metadata_t meta) {
    action tally(bit<8> index) {
        meta.tallied = 1;
        meta.tally = index;
    }

    table tallies {
        key = {
            meta.fate: ternary;
            meta.task: ternary;
            meta.kind: ternary;
        }
        actions = { tally; NoAction; }
        const entries = {
            (fate_t.DROP,       _,               _):               NoAction();
            (_,                 task_t.RESPONSE, _):               TALLY(RESPONSE_SENT);
            (_,                 task_t.BRANCH,   _):               TALLY(RUN_COPY);
            (_,                 task_t.RUN,      _):               TALLY(RUN_COPY);
            (_,                 task_t.RECEIVER, _):               TALLY(M2U);
            (_,                 task_t.REST,     _):               NoAction();
            (_,                 _,               kind_t.DATA):     TALLY(DATA);
            (_,                 _,               kind_t.REQUEST):  TALLY(REQUEST);
            (_,                 _,               kind_t.RESPONSE): TALLY(RESPONSE);
            (fate_t.REPLICAS,   _,               _):               NoAction();
            (fate_t.PORT,       _,               _):               TALLY(FORWARDED);
            (fate_t.PROBE,      _,               _):               TALLY(LINK_PROBE);
            (fate_t.ECHO,       _,               _):               TALLY(ECHO_REPLY);
            (fate_t.ADVERTISE,  _,               _):               TALLY(ADVERTISEMENT);
        }
        const default_action = TALLY(PACKET_IN);
    }

    apply {
        tallies.apply();
    }
}
