// The hardware profile: a MEADcast router that fits a match-action chip. See docs/hardware.md.
//
// Nothing in this folder names an architecture. The program that includes it has declared port_t,
// CPU_PORT, RECIRCULATION_PORT, INTERNAL_PORTS, TARGET_HEADERS, TARGET_METADATA, three meters and
// funnel_shift_right. Afterwards it acts on `meta.fate`, counts, and computes the checksums that
// the metadata asks for. Its egress calls `SpecifyOrder` or `HashStep`.
//
// Each look-up that needs no verdict comes first, so that the compiler can run them side by side.
// For the same reason most tables match on the task, and do not stand under an `if`.

#include "list.p4"
#include "headers.p4"
#include "state.p4"
#include "parser.p4"
#include "addresses.p4"
#include "trimming.p4"
#include "rewriting.p4"
#include "admission.p4"
#include "validation.p4"
#include "policing.p4"
#include "local.p4"
#include "routing.p4"
#include "branches.p4"
#include "replication.p4"
#include "cut_search.p4"
#include "splitting.p4"
#include "orders.p4"
#include "tags.p4"
#include "departure.p4"

// What shared/ has for the features that this profile lacks. p4c warns of unused constants.
@noWarn("unused")
const bit<104> NOT_HERE = ICMP_PACKET_TOO_BIG ++ ICMP_TIME_EXCEEDED ++ ETHERNET_BYTES ++
    QUOTE_BYTES ++ PACKET_IN_BYTES ++ MAX_ENTRIES ++ PROBE_HOP;

control Router(inout headers_t hdr, inout metadata_t meta, in port_t port,
               in bit<16> parser_error) {
    apply {
        meta.arrival_port = (bit<16>) port;
        Settings.apply(meta);
        LookUpPort.apply(hdr, meta, port);
        LookUpAddresses.apply(hdr, meta, port);
        Measure.apply(hdr, meta);
        FindBranch.apply(hdr, meta);
        Classify.apply(hdr, meta);
        TrimLengths.apply(hdr, meta);

        if (meta.task == task_t.ARRIVAL) {
            Admission.apply(hdr, meta, parser_error);
            if (meta.fate == fate_t.OPEN && meta.kind != kind_t.PLAIN) {
                Validation.apply(hdr, meta);
            }
        }
        Readdress.apply(hdr, meta);
        ReadRequest.apply(hdr, meta);
        Routing.apply(hdr, meta);

        if (meta.fate == fate_t.OPEN) {
            LocalOrPoliced.apply(hdr, meta);
        }
        if (meta.fate == fate_t.OPEN && meta.task == task_t.ARRIVAL) {
            if (meta.kind == kind_t.DATA) {
                DataMeter.apply(port, meta.colour);
            } else if (meta.kind == kind_t.REQUEST && meta.request_replicas != 0) {
                ResponseMeter.apply(meta.colour);
            }
        }
        FinishCopy.apply(hdr, meta);
        if (meta.fate == fate_t.OPEN) {
            Replication.apply(hdr, meta);
        }
        if (meta.fate == fate_t.OPEN) {
            NextHop.apply(hdr, meta);
        } else if (meta.fate == fate_t.REPLICAS) {
            CompleteOrder.apply(hdr, meta);
        }
        if (meta.fate == fate_t.SEEN || meta.fate == fate_t.MISSING) {
            LearningMeter.apply(meta.colour);
        }
        Tally.apply(meta);
        Departure.apply(hdr, meta);
    }
}
