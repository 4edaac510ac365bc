// Time Exceeded and Packet Too Big (RFC 4443). Ingress gives the packet up, egress puts the error's
// headers in front of it, and the second pass cuts the error to size and routes it.

const bit<8> ICMP_PACKET_TOO_BIG = 2;
const bit<8> ICMP_TIME_EXCEEDED  = 3;

control Bounce(in headers_t hdr, inout ip_state_t ip, inout standard_metadata_t standard,
               in bit<8> kind, in drop_reason_t reason) {
    apply {
        if (!hdr.icmp.isValid() || hdr.icmp.kind >= ICMP_ECHO_REQUEST) {  // never for an error
            ip.error_kind = kind;
            standard.egress_spec = RECIRCULATION_PORT;
        }
        drop(reason);
    }
}

control IcmpError(inout headers_t hdr, in ip_state_t ip, inout standard_metadata_t standard) {
    ERROR_METER_ID meter(1, MeterType.packets) error_meter;

    apply {
        colour_t colour;
        error_meter.execute_meter(0, colour);
        if (colour != colour_t.GREEN) {
            count(packet_kind_t.ERROR_SUPPRESSED);
            mark_to_drop(standard);
            exit;
        }

        bit<32> quoted = standard.packet_length - (bit<32>) ETHERNET_BYTES;
        if (quoted > (bit<32>) QUOTE_BYTES) {
            quoted = (bit<32>) QUOTE_BYTES;
        }
        hdr.error_ipv6 = {
            version = 6, traffic_class = 0, flow_label = 0,
            payload_length = ICMP_BYTES + (bit<16>) quoted,
            next_header = NEXT_ICMP, hop_limit = 64,
            source = ip.router_address, destination = hdr.ipv6.source
        };
        // No route has been looked up for an expired packet, so its MTU is the 0 that is due.
        hdr.error_icmp = {
            kind = ip.error_kind, code = 0, checksum = 0, argument = (bit<32>) ip.mtu
        };
        count(packet_kind_t.ERROR_SENT);
    }
}
