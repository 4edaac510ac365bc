// The bytes that enter and leave by each front port, from which the controller has a link's load.
//
// bmv2 counts a packet's length at the start of its pass. A packet whose list changes is
// recirculated before it leaves, so its last pass has the length that it has on the wire.

counter(FRONT_PORTS, CounterType.bytes) received;
counter(FRONT_PORTS, CounterType.bytes) sent;

control CountReceived(in standard_metadata_t standard) {
    apply {
        if ((bit<32>) standard.ingress_port < FRONT_PORTS) {
            received.count((bit<32>) standard.ingress_port);
        }
    }
}

control CountSent(in standard_metadata_t standard) {
    apply {
        if ((bit<32>) standard.egress_port < FRONT_PORTS) {
            sent.count((bit<32>) standard.egress_port);
        }
    }
}
