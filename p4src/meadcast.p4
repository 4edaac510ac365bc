// A MEADcast router for v1model. docs/pipeline.md has a diagram, docs/protocol.md the rules.
//
// Ingress decides how many copies a packet becomes. Egress rewrites each copy and recirculates
// it, and the copy is then routed like any packet. A packet that needs no copy takes one pass.
// A control that has settled a packet's fate exits, so each line below sees only what is left.

#include <core.p4>
#include <v1model.p4>

#include "shared/ipv6_headers.p4"
#include "shared/meadcast_headers.p4"
#include "shared/controller_headers.p4"
#include "shared/counter_names.p4"
#include "shared/bitmaps.p4"
#include "shared/udp_checksum.p4"

#include "meadcast/api.p4"
#include "ipv6/state.p4"
#include "shared/meadcast_tables.p4"
#include "meadcast/extensions.p4"
#include "meadcast/state.p4"

#include "ipv6/counters.p4"
#include "ipv6/port_counters.p4"
#include "ipv6/parser.p4"
#include "ipv6/packet_io.p4"
#include "ipv6/admission.p4"
#include "ipv6/local.p4"
#include "ipv6/icmp_errors.p4"
#include "ipv6/routing.p4"
#include "ipv6/checksums.p4"

#include "meadcast/parser.p4"
#include "meadcast/settings.p4"
#include "meadcast/wire.p4"
#include "meadcast/lengths.p4"
#include "meadcast/fragments.p4"
#include "meadcast/validation.p4"
#include "meadcast/policing.p4"
#include "meadcast/siphash.p4"
#include "meadcast/discovery.p4"
#include "meadcast/receipts.p4"
#include "meadcast/readdress.p4"
#include "meadcast/sharing.p4"
#include "meadcast/runs.p4"
#include "meadcast/trimming.p4"
#include "meadcast/copies.p4"

control RouterIngress(inout headers_t hdr, inout metadata_t meta,
                      inout standard_metadata_t standard) {
    apply {
        mark_to_drop(standard);  // until a control below chooses a port or a group

        Settings.apply(meta);
        if (meta.meadcast.present) {
            ReadMeadcast.apply(hdr.meadcast, meta.settings.linux_wire, meta.meadcast);
            meta.upper_bytes = hdr.ipv6.payload_length -
                list_bytes(hdr.ipv6.next_header, hdr.meadcast, hdr.port_list.length);
            if (meta.receipt) {
                Receipt.apply(hdr, meta);
            }
        }
        bool is_data = meta.meadcast.present && !meta.meadcast.discovery;

        if (!meta.ip.recirculated) {
            PacketOut.apply(hdr, standard);
            CountReceived.apply(standard);
            Admission.apply(hdr, meta.ip, standard);
            if (meta.meadcast.present) {
                Validation.apply(hdr, meta, standard);
            }
        }
        // Data, and a request that tests the way for it, may be addressed to this router.
        if (!is_data && !is_request_to_router(hdr.ipv6.destination, meta)) {
            Local.apply(hdr, meta.ip, standard);
        }
        if (!meta.ip.recirculated) {
            SourceCheck.apply(hdr, meta.ip, standard);
            if (meta.meadcast.present) {
                Policing.apply(hdr, meta, standard);
            }
            HopLimit.apply(hdr, meta.ip, standard);
            if (meta.meadcast.present && !meta.meadcast.response) {
                CountHop.apply(hdr.meadcast, meta.settings.linux_wire, meta.meadcast);
                if (meta.meadcast.discovery) {
                    Discovery.apply(hdr, meta, standard);
                } else {
                    CloneForReceipt.apply(hdr, meta);
                }
            }
        }

        if (is_data) {
            CutIntoRuns.apply(hdr, meta, standard);
            AddressRun.apply(hdr, meta);
        }
        Routing.apply(hdr, meta.ip);
        if (is_data) {
            ServeRun.apply(hdr, meta, standard);
        } else if (meta.group != 0) {
            ShareOnLan.apply(hdr, meta);
        }
        NextHop.apply(hdr, meta.ip, standard);
    }
}

control RouterEgress(inout headers_t hdr, inout metadata_t meta,
                     inout standard_metadata_t standard) {
    apply {
        if (standard.egress_port == CPU_PORT) {
            if (standard.instance_type == INGRESS_CLONE && hdr.meadcast.isValid()) {
                meta.receipt = true;
                Recirculate.apply(meta.ip);
            } else {
                PacketIn.apply(hdr, meta.ip);
            }
        } else if (standard.egress_port >= RECIRCULATION_PORT) {
            if (meta.copies == copies_t.NONE) {
                IcmpError.apply(hdr, meta.ip, standard);
            } else if (meta.copies != copies_t.DISCOVERY) {
                DataCopy.apply(hdr, meta, standard);
            } else if (standard.egress_rid == RESPONSE_REPLICA) {
                Response.apply(hdr, meta);
            }
            Recirculate.apply(meta.ip);
        } else {
            CountSent.apply(standard);
        }
    }
}

V1Switch(RouterParser(), VerifyIcmpChecksum(), RouterIngress(), RouterEgress(),
         ComputeIcmpChecksum(), RouterDeparser()) main;
