// A border router for Free Riding Multicast (Ermolinskiy). See docs/rivals.md.
//
// The sender's router gives each child a Bloom filter of its subtree's edges. Every other router
// tests its own edges against that, and hands plain multicast to the LANs that listen.

#include <core.p4>
#include <v1model.p4>

#include "../../shared/ipv6_headers.p4"
#include "../../shared/controller_headers.p4"
#include "../../shared/counter_names.p4"

#include "api.p4"
#include "../../ipv6/state.p4"
#include "state.p4"

#include "../../ipv6/counters.p4"
#include "../../ipv6/parser.p4"
#include "../../ipv6/packet_io.p4"
#include "../../ipv6/admission.p4"
#include "../../ipv6/local.p4"
#include "../../ipv6/icmp_errors.p4"
#include "../../ipv6/routing.p4"
#include "../../ipv6/checksums.p4"

#include "../shared/settings.p4"
#include "../shared/control_plane.p4"
#include "../shared/lans.p4"

#include "parser.p4"
#include "origin.p4"
#include "transit.p4"
#include "peers.p4"

const bit<4>  LINK_SCOPE  = 2;
const bit<16> LAN_REPLICA = 0;

// Data comes from hosts as plain UDP, and from neighbours with a shim.
bool is_data(in headers_t hdr, in ip_state_t ip) {
    bool is_ours = ip.from_host || ip.recirculated;
    return hdr.ipv6.destination & MULTICAST_MASK == MULTICAST
        && hdr.ipv6.destination[115:112] > LINK_SCOPE
        && (is_ours ? hdr.ipv6.next_header == NEXT_UDP : hdr.shim.isValid());
}

control FrmIngress(inout headers_t hdr, inout metadata_t meta,
                   inout standard_metadata_t standard) {
    apply {
        mark_to_drop(standard);  // until a control below chooses a port or a group

        Settings.apply(meta.ip);
        if (!meta.ip.recirculated) {
            Arrival.apply(hdr, meta, standard);
            if (!meta.ip.from_host && hdr.ipv6.destination == meta.ip.router_address &&
                hdr.udp.isValid() && hdr.udp.destination_port == FRM_PORT) {
                upcall(meta.ip, standard, UPCALL_MESSAGE);
            }
        }
        bool multicast = is_data(hdr, meta.ip);
        if (!multicast) {
            Local.apply(hdr, meta.ip, standard);
        }
        if (!meta.ip.recirculated) {
            address_t destination = hdr.ipv6.destination;
            if (multicast) {
                if (hdr.ipv6.hop_limit <= 1) {  // ends a loop, with no Time Exceeded
                    drop(drop_reason_t.HOP_LIMIT);
                }
                hdr.ipv6.destination = meta.ip.router_address;  // SourceCheck refuses groups
            }
            SourceCheck.apply(hdr, meta.ip, standard);
            hdr.ipv6.destination = destination;
            HopLimit.apply(hdr, meta.ip, standard);
        }

        if (!multicast) {
            Routing.apply(hdr, meta.ip);
            NextHop.apply(hdr, meta.ip, standard);
        } else if (hdr.shim.isValid()) {
            Transit.apply(hdr, meta, standard);
        } else {
            Origin.apply(hdr, meta.ip, standard);
        }
    }
}

control FrmEgress(inout headers_t hdr, inout metadata_t meta,
                  inout standard_metadata_t standard) {
    apply {
        if (standard.egress_port == CPU_PORT) {
            PacketIn.apply(hdr, meta.ip);
        } else if (standard.egress_port == RECIRCULATION_PORT) {
            if (meta.ip.error_kind != 0) {
                IcmpError.apply(hdr, meta.ip, standard);
            }
            Recirculate.apply(meta.ip);
        } else if (standard.mcast_grp == 0) {
            return;  // unicast
        } else if (standard.egress_rid == LAN_REPLICA) {
            if (hdr.shim.isValid()) {
                RemoveShim.apply(hdr);
            }
            LanCopy.apply(hdr, meta.arrival_port, standard);
        } else {
            if (hdr.shim.isValid()) {
                TestEdge.apply(hdr, meta, standard);
            } else {
                AddShim.apply(hdr, meta.filter, standard);
            }
            ToPeer.apply(hdr, standard);
        }
    }
}

V1Switch(FrmParser(), VerifyChecksums(), FrmIngress(), FrmEgress(), ComputeIcmpChecksum(),
         FrmDeparser()) main;
