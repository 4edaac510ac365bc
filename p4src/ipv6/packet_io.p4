// Packets from and to the controller, and from egress back to ingress.

// Bounds what hosts can make the switch tell its controller.
@id(350259860) @name(".learning_meter") meter(1, MeterType.packets) learning_meter;

control ReturnProbe(inout ip_state_t ip, inout standard_metadata_t standard) {
    apply {
        ip.packet_in_reason = packet_in_reason_t.LINK_PROBE;
        ip.port = standard.ingress_port;
        standard.egress_spec = CPU_PORT;
    }
}

control PacketOut(inout headers_t hdr, inout standard_metadata_t standard) {
    apply {
        if (hdr.packet_out.isValid()) {
            // By the CPU port it returns, with reason 0: so the controller tests its way back.
            if ((bit<32>) hdr.packet_out.port >= FRONT_PORTS &&
                hdr.packet_out.port != (bit<16>) CPU_PORT) {
                drop(drop_reason_t.UNKNOWN_PORT);
            }
            standard.egress_spec = (port_t) hdr.packet_out.port;
            hdr.packet_out.setInvalid();
            exit;
        }
    }
}

// Shows the controller the frame as it arrived.
control ReportFrame(inout ip_state_t ip, in standard_metadata_t standard) {
    apply {
        colour_t colour;
        learning_meter.execute_meter(0, colour);
        if (colour == colour_t.GREEN) {
            ip.packet_in_reason = packet_in_reason_t.NEIGHBOUR_SEEN;
            ip.port = standard.ingress_port;
            clone_preserving_field_list(CloneType.I2E, CLONE_TO_CPU, KEEP_ON_CLONE);
        } else {
            drops.count((bit<32>) drop_reason_t.LEARNING_RATE);
        }
    }
}

// Asks the controller to solicit an address, at most four times a second. Otherwise a stream to
// one absent host would use up the meter, and no other host could be learned or kept.
control ReportMissing(in address_t address, inout ip_state_t ip,
                      inout standard_metadata_t standard) {
    const bit<32> SLOTS = 4096;
    const bit<48> PAUSE_MICROSECONDS = 250000;
    register<bit<48>>(SLOTS) missing_paused_until;

    apply {
        bit<32> slot;
        bit<48> paused_until;
        hash(slot, HashAlgorithm.crc16, 32w0, { address }, SLOTS);
        missing_paused_until.read(paused_until, slot);
        if (standard.ingress_global_timestamp >= paused_until) {
            colour_t colour;
            learning_meter.execute_meter(0, colour);
            if (colour == colour_t.GREEN) {
                missing_paused_until.write(
                    slot, standard.ingress_global_timestamp + PAUSE_MICROSECONDS);
                ip.packet_in_reason = packet_in_reason_t.NEIGHBOUR_MISSING;
                standard.egress_spec = CPU_PORT;
            }
        }
    }
}

// One probe can tour every link of a network, at the cost of one packet-out and one packet-in.
control ForwardProbe(inout headers_t hdr, inout ip_state_t ip,
                     inout standard_metadata_t standard) {
    apply {
        bit<16> port = hdr.probe_hop.port;
        hdr.probe_hop.setInvalid();
        count(packet_kind_t.LINK_PROBE);
        if (port == (bit<16>) CPU_PORT) {
            ReturnProbe.apply(ip, standard);
        } else if ((bit<32>) port >= FRONT_PORTS) {
            drop(drop_reason_t.UNKNOWN_PORT);
        } else {
            // A source of this switch's that no port has, so a bridge sees it on one side only.
            hdr.ethernet.source = (ip.arrival_mac ^ 0x800000000000) | 0x020000000000;
            standard.egress_spec = (port_t) port;
        }
        exit;
    }
}

const bit<32> PACKET_IN_BYTES = 19;

control PacketIn(inout headers_t hdr, in ip_state_t ip) {
    apply {
        hdr.packet_in = { (bit<8>) ip.packet_in_reason, (bit<16>) ip.port, UNSPECIFIED };
        if (ip.packet_in_reason == packet_in_reason_t.NEIGHBOUR_MISSING) {
            // The controller learns the address and nothing else of the packet.
            hdr.packet_in.address = hdr.ipv6.destination;
            truncate(PACKET_IN_BYTES);
        }
        count(packet_kind_t.PACKET_IN);
    }
}

control Recirculate(inout ip_state_t ip) {
    apply {
        count(packet_kind_t.RECIRCULATED);
        ip.recirculated = true;
        recirculate_preserving_field_list(KEEP_ON_RECIRCULATION);
    }
}
