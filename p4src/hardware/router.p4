// A MEADcast router that fits a match-action chip. docs/hardware.md says how it works.
//
// A file here does the job of the file with the same name in meadcast/ or ipv6/. The rules are
// constant tables, in which the first matching row wins. A stage can neither loop nor shift by a
// variable, so some tables need a row for each entry of the list: those rows are in unrolled/.
//
// Nothing in this folder names an architecture. The program that includes it has declared port_t,
// CPU_PORT, RECIRCULATION_PORT, INTERNAL_PORTS, TARGET_HEADERS, TARGET_METADATA, three meters and
// funnel_shift_right. Afterwards it acts on `meta.fate`, counts, and computes the checksums that
// the metadata asks for. Its egress calls `SpecifyOrder` or `SipHashStep`.

#include "../shared/ipv6_tables.p4"
#include "../shared/meadcast_tables.p4"

#include "unrolled/list.p4"
#include "headers.p4"
#include "state.p4"
#include "counters.p4"
#include "checksums.p4"
#include "addresses.p4"
#include "wire.p4"

#include "unrolled/parser.p4"
#include "unrolled/lengths.p4"
#include "unrolled/bitmaps.p4"
#include "unrolled/stacks.p4"

#include "parser.p4"
#include "settings.p4"
#include "admission.p4"
#include "fragments.p4"
#include "validation.p4"
#include "policing.p4"
#include "local.p4"
#include "routing.p4"
#include "siphash.p4"
#include "discovery.p4"
#include "readdress.p4"
#include "runs.p4"
#include "cut_search.p4"
#include "split_map.p4"
#include "trimming.p4"
#include "copies.p4"
#include "departure.p4"

control Router(inout headers_t hdr, inout metadata_t meta, in port_t port,
               in bit<16> parser_error) {
    apply {
        // Look-ups that need no verdict come first, so that the compiler can run them side by side.
        // For the same reason most tables match on the task, and do not stand under an `if`.
        meta.arrival_port = (bit<16>) port;
        Settings.apply(meta);
        LookUpSource.apply(hdr, meta, port);
        LookUpDestination.apply(hdr, meta);
        Measure.apply(hdr, meta);
        FindRun.apply(hdr, meta);
        ReadMeadcast.apply(hdr, meta);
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
            RateLimits.apply(meta, port);
        }
        FinishCopy.apply(hdr, meta);
        if (meta.fate == fate_t.OPEN) {
            if (meta.kind == kind_t.DATA) {
                CutOrServe.apply(hdr, meta);
            } else {
                Discovery.apply(hdr, meta);
            }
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
