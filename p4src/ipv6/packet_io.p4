// Packets from and to the controller, and from egress back to ingress.

// Bounds what hosts can make the switch tell its controller.
meter(1, MeterType.packets) learning_meter;

control PacketOut(inout headers_t hdr, inout standard_metadata_t standard) {
    apply {
        if (hdr.packet_out.isValid()) {
            if ((bit<32>) hdr.packet_out.port >= FRONT_PORTS) {
                drop(drop_reason_t.UNKNOWN_PORT);
            }
            standard.egress_spec = (port_t) hdr.packet_out.port;
            hdr.packet_out.setInvalid();
            exit;
        }
    }
}

control ReturnProbe(inout ip_state_t ip, inout standard_metadata_t standard) {
    apply {
        ip.packet_in_reason = packet_in_reason_t.LINK_PROBE;
        ip.port = standard.ingress_port;
        standard.egress_spec = CPU_PORT;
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
            standard.egress_spec = (port_t) port;
        }
        exit;
    }
}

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
