// Source-specific IP multicast on the plain IPv6 router: what MEADcast is measured against.
//
// Each router on a channel's tree holds one entry and one multicast group for it. No PIM or MLD
// runs here; the control plane writes what they would arrive at.

#include <core.p4>
#include <v1model.p4>

#include "../shared/ipv6_headers.p4"
#include "../shared/controller_headers.p4"
#include "../shared/counter_names.p4"

#include "ssm_api.p4"
#include "../ipv6/state.p4"

struct headers_t {
    packet_in_t           packet_in;
    packet_out_t          packet_out;
    ethernet_t            ethernet;
    probe_hop_t           probe_hop;
    ipv6_t                error_ipv6;
    icmp_t                error_icmp;
    ipv6_t                ipv6;
    icmp_t                icmp;
    neighbour_target_t    target;
    link_address_option_t link_address;
    quote_t               quote;
}

struct metadata_t {
    ip_state_t ip;
}

#include "../ipv6/counters.p4"
#include "../ipv6/parser.p4"
#include "../ipv6/packet_io.p4"
#include "../ipv6/admission.p4"
#include "../ipv6/local.p4"
#include "../ipv6/icmp_errors.p4"
#include "../ipv6/routing.p4"
#include "../ipv6/checksums.p4"

#include "shared/settings.p4"

// Whatever follows the IPv6 header is forwarded unread, and p4c warns of unused constants.
@noWarn("unused")
const bit<40> UNREAD = NEXT_HOP_BY_HOP ++ NEXT_UDP ++ NEXT_ROUTING ++ NEXT_FRAGMENT ++
                       NEXT_DESTINATION;

parser SsmParser(packet_in packet, out headers_t hdr, inout metadata_t meta,
                 inout standard_metadata_t standard) {
    state start {
        bit<8> next_header;
        Ipv6Parser.apply(packet, hdr.packet_out, hdr.ethernet, hdr.probe_hop, hdr.ipv6, hdr.icmp,
                         hdr.target, hdr.link_address, hdr.quote, next_header,
                         meta.ip.recirculated, standard);
        transition accept;
    }
}

// Copies a channel's packet and exits. Any other packet goes on, and `Local` drops its multicast.
control Channels(inout headers_t hdr, inout standard_metadata_t standard) {
    action replicate(bit<16> multicast_group) {
        standard.mcast_grp = multicast_group;
    }

    // The port is the one towards the sender, so a packet that has strayed is never copied.
    table channels {
        key = {
            hdr.ipv6.source:       exact @name("source") @format(IPV6_ADDRESS);
            hdr.ipv6.destination:  exact @name("group")  @format(IPV6_ADDRESS);
            standard.ingress_port: exact @name("port");
        }
        actions = { replicate; @defaultonly NoAction; }
        const default_action = NoAction;
        size = 4096;
    }

    apply {
        if (channels.apply().hit) {
            if (hdr.ipv6.hop_limit <= 1) {  // multicast gets no Time Exceeded
                mark_to_drop(standard);
                drop(drop_reason_t.HOP_LIMIT);
            }
            hdr.ipv6.hop_limit = hdr.ipv6.hop_limit - 1;
            exit;
        }
    }
}

control SsmIngress(inout headers_t hdr, inout metadata_t meta, inout standard_metadata_t standard) {
    apply {
        mark_to_drop(standard);  // until a control below chooses a port or a group

        Settings.apply(meta.ip);
        if (!meta.ip.recirculated) {
            PacketOut.apply(hdr, standard);
            Admission.apply(hdr, meta.ip, standard);
            Channels.apply(hdr, standard);
        }
        Local.apply(hdr, meta.ip, standard);
        if (!meta.ip.recirculated) {
            SourceCheck.apply(hdr, meta.ip, standard);
            HopLimit.apply(hdr, meta.ip, standard);
        }
        Routing.apply(hdr, meta.ip);
        NextHop.apply(hdr, meta.ip, standard);
    }
}

control SsmEgress(inout headers_t hdr, inout metadata_t meta, inout standard_metadata_t standard) {
    action send_from(@format(MAC_ADDRESS) mac_t mac, bit<16> mtu) {
        hdr.ethernet.source = mac;
        meta.ip.mtu = mtu;
    }

    // The ports that a copy may leave by. Its destination MAC is the group's all the way.
    table outlets {
        key = { standard.egress_port: exact @name("port"); }
        actions = { send_from; @defaultonly NoAction; }
        const default_action = NoAction;
        size = FRONT_PORTS;
    }

    apply {
        if (standard.egress_port == CPU_PORT) {
            PacketIn.apply(hdr, meta.ip);
        } else if (standard.egress_port >= RECIRCULATION_PORT) {
            IcmpError.apply(hdr, meta.ip, standard);
            Recirculate.apply(meta.ip);
        } else if (standard.mcast_grp != 0) {
            if (outlets.apply().miss) {
                mark_to_drop(standard);
                drop(drop_reason_t.UNKNOWN_PORT);
            } else if (hdr.ipv6.payload_length |+| IPV6_BYTES > meta.ip.mtu) {
                mark_to_drop(standard);
                drop(drop_reason_t.TOO_BIG);
            }
            count(packet_kind_t.FORWARDED);
        }
    }
}

control SsmDeparser(packet_out packet, in headers_t hdr) {
    apply {
        Ipv6Deparser.apply(packet, hdr);
    }
}

V1Switch(SsmParser(), VerifyIcmpChecksum(), SsmIngress(), SsmEgress(), ComputeIcmpChecksum(),
         SsmDeparser()) main;
