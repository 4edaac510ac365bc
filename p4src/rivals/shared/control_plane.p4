// Packets for the router's own control plane, and those that it wants forwarded.

// These follow `packet_in_reason_t`. Each comes with the whole frame and its arrival port.
const bit<8> UPCALL_LISTENERS = 4;  // an MLD report
const bit<8> UPCALL_MESSAGE   = 5;  // a message of the scheme's protocol

const address_t ALL_MLD_ROUTERS = (128w0xff02 << 112) | 0x16;

@hidden action upcall(inout ip_state_t ip, inout standard_metadata_t standard, in bit<8> reason) {
    ip.packet_in_reason = (packet_in_reason_t) reason;
    ip.port = standard.ingress_port;
    standard.egress_spec = CPU_PORT;
    exit;
}

// For what hosts and their data can cause at any rate.
control MeteredUpcall(inout ip_state_t ip, inout standard_metadata_t standard, in bit<8> reason) {
    apply {
        colour_t colour;
        learning_meter.execute_meter(0, colour);
        if (colour != colour_t.GREEN) {
            drop(drop_reason_t.LEARNING_RATE);
        }
        upcall(ip, standard, reason);
    }
}

// A packet-out to port FRONT_PORTS + p is forwarded as if it had been admitted on port p.
control Inject(inout headers_t hdr, inout metadata_t meta, inout standard_metadata_t standard) {
    apply {
        if (hdr.packet_out.isValid() && hdr.packet_out.port[15:8] == 1) {
            meta.arrival_port = (port_t) hdr.packet_out.port[7:0];
            hdr.packet_out.setInvalid();
            standard.egress_spec = RECIRCULATION_PORT;
            exit;
        }
    }
}

// Everything that happens to a packet once, on its arrival, before the scheme sees it.
control Arrival(inout headers_t hdr, inout metadata_t meta, inout standard_metadata_t standard) {
    apply {
        meta.arrival_port = standard.ingress_port;
        Inject.apply(hdr, meta, standard);
        PacketOut.apply(hdr, standard);
        Admission.apply(hdr, meta.ip, standard);
        if (meta.ip.from_host && hdr.ipv6.destination & MULTICAST_MASK == MULTICAST) {
            bit<8> next = hdr.ipv6.next_header;
            if (next == NEXT_HOP_BY_HOP && hdr.ipv6.destination == ALL_MLD_ROUTERS) {
                MeteredUpcall.apply(meta.ip, standard, UPCALL_LISTENERS);
            } else if (next == NEXT_FRAGMENT) {  // both schemes carry whole, bare datagrams
                drop(drop_reason_t.FRAGMENT);
            } else if (next == NEXT_ROUTING || next == NEXT_DESTINATION) {
                drop(drop_reason_t.NOT_UDP);
            }
        }
    }
}
