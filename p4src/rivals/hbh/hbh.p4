// A router for Hop-By-Hop multicast (Costa, Fdida and Duarte, 2006). See docs/rivals.md.
//
// It copies and re-addresses the data that is addressed to it, and shows its control plane every
// join, tree and fusion message. All else is plain IPv6.

#include <core.p4>
#include <v1model.p4>

#include "../../shared/ipv6_headers.p4"
#include "../../shared/controller_headers.p4"
#include "../../shared/counter_names.p4"
#include "../../shared/udp_checksum.p4"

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
#include "branching.p4"

control HbhIngress(inout headers_t hdr, inout metadata_t meta,
                   inout standard_metadata_t standard) {
    apply {
        mark_to_drop(standard);  // until a control below chooses a port or a group

        Settings.apply(meta.ip);
        bool is_new = !meta.ip.recirculated;
        if (is_new) {
            Arrival.apply(hdr, meta, standard);
            FirstHop.apply(hdr, meta.ip);
        }
        bool is_for_us = is_new && hdr.udp.isValid()
                      && hdr.ipv6.destination == meta.ip.router_address;
        if (!is_for_us) {
            Local.apply(hdr, meta.ip, standard);
        }
        if (is_new) {
            SourceCheck.apply(hdr, meta.ip, standard);
            HopLimit.apply(hdr, meta.ip, standard);
            if (hdr.udp.isValid() && hdr.udp.destination_port == HBH_PORT) {
                upcall(meta.ip, standard, UPCALL_MESSAGE);
            } else if (is_for_us) {
                Branch.apply(hdr, standard);
            }
        }
        Routing.apply(hdr, meta.ip);
        NextHop.apply(hdr, meta.ip, standard);
    }
}

control HbhEgress(inout headers_t hdr, inout metadata_t meta,
                  inout standard_metadata_t standard) {
    apply {
        bool is_copy = standard.mcast_grp != 0;
        if (standard.egress_port == CPU_PORT) {
            PacketIn.apply(hdr, meta.ip);
            exit;
        } else if (is_copy) {
            Readdress.apply(hdr, standard);
        } else if (meta.ip.error_kind != 0) {
            IcmpError.apply(hdr, meta.ip, standard);
        }

        if (standard.egress_port >= RECIRCULATION_PORT) {
            Recirculate.apply(meta.ip);
        } else if (is_copy) {
            LanCopy.apply(hdr, meta.arrival_port, standard);
        }
    }
}

V1Switch(HbhParser(), VerifyIcmpChecksum(), HbhIngress(), HbhEgress(), ComputeIcmpChecksum(),
         HbhDeparser()) main;
