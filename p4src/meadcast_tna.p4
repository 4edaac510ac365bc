// The MEADcast router for Tofino 1 (TNA) and Tofino 2 (T2NA). It has not run on hardware.
//
// The router itself is in hardware/, which meadcast_hardware.p4 runs on v1model. This file joins
// it to the chip, and is the part that only the compiler has checked.

#include <core.p4>
#if __TARGET_TOFINO__ == 2
#include <t2na.p4>
#else
#include <tna.p4>
#endif

#include "shared/ipv6_headers.p4"
#include "shared/neighbour_discovery.p4"
#include "shared/meadcast_headers.p4"
#include "shared/controller_headers.p4"
#include "shared/counter_names.p4"
#include "hardware/api.p4"

// These must agree with the profiles in control/meadcast/topology/profile.py.
typedef PortId_t port_t;
#if __TARGET_TOFINO__ == 2
const port_t CPU_PORT = 0;
#define RECIRCULATION_PORT 6 &&& 0x7f    // of any pipe
#define INTERNAL_PORTS     0 &&& 0x78
#else
const port_t CPU_PORT = 320;
#define RECIRCULATION_PORT 68 &&& 0x7f   // of any pipe
#define INTERNAL_PORTS     64 &&& 0x40
#endif

#define TARGET_HEADERS
#define TARGET_METADATA

control DataMeter(in port_t port, inout bit<8> colour) {
    DATA_METER_ID Meter<port_t>(512, MeterType_t.PACKETS) data_meter;
    apply { colour = data_meter.execute(port); }
}

control ResponseMeter(inout bit<8> colour) {
    RESPONSE_METER_ID Meter<bit<1>>(1, MeterType_t.PACKETS) response_meter;
    apply { colour = response_meter.execute(0); }
}

control LearningMeter(inout bit<8> colour) {
    LEARNING_METER_ID Meter<bit<1>>(1, MeterType_t.PACKETS) learning_meter;
    apply { colour = learning_meter.execute(0); }
}

#include "hardware/router.p4"
#include "tofino_placement.p4"

// v1model starts each packet with zeros in its metadata, and hardware/ relies on that.
@pa_auto_init_metadata
@noWarn("uninitialized-use") @noWarn("uninitialized-out-param")
parser ChipIngressParser(packet_in packet, out headers_t hdr, out metadata_t meta,
                         out ingress_intrinsic_metadata_t intrinsic) {
    RouterParser() router;

    state start {
        packet.extract(intrinsic);
        packet.advance(PORT_METADATA_SIZE);
        router.apply(packet, hdr, meta, intrinsic.ingress_port);
        transition accept;
    }
}

control RouterIngress(inout headers_t hdr, inout metadata_t meta,
                      in ingress_intrinsic_metadata_t intrinsic,
                      in ingress_intrinsic_metadata_from_parser_t parsed,
                      inout ingress_intrinsic_metadata_for_deparser_t deparser,
                      inout ingress_intrinsic_metadata_for_tm_t manager) {
    DROPS_ID Counter<bit<64>, bit<8>>(COUNTER_SLOTS, CounterType_t.PACKETS) drops;
    PACKETS_ID Counter<bit<64>, bit<8>>(COUNTER_SLOTS, CounterType_t.PACKETS) packets;

    apply {
        Router.apply(hdr, meta, intrinsic.ingress_port, parsed.parser_err);

        if (meta.fate == fate_t.PORT) {
            manager.ucast_egress_port = meta.port[8:0];
            manager.bypass_egress = 1;
        } else if (meta.fate == fate_t.REPLICAS) {
            manager.mcast_grp_a = meta.group;
        } else {
            deparser.drop_ctl = 1;
        }
        if (meta.refused == 1) {
            drops.count(meta.reason);
        }
        if (meta.tallied == 1) {
            packets.count(meta.tally);
        }
    }
}

control ChipIngressDeparser(packet_out packet, inout headers_t hdr, in metadata_t meta,
                            in ingress_intrinsic_metadata_for_deparser_t deparser) {
    Checksum() udp_checksum;
    Checksum() icmp_checksum;

    apply {
        if (meta.readdressed == 1) {
            hdr.udp.checksum = udp_checksum.update(data = UDP_CHECKSUM_FIELDS,
                                                   zeros_as_ones = true);
        }
        if (meta.advertised == 1) {
            hdr.icmp.checksum = icmp_checksum.update(ADVERTISEMENT_FIELDS);
        }
        packet.emit(hdr);
    }
}

// Only replicas pass egress, all on their way to the recirculation port.
struct replica_headers_t {
    order_t order;
    hash_t  sip;
}

struct replica_metadata_t {
    bit<1> spare;
}

parser ChipEgressParser(packet_in packet, out replica_headers_t hdr, out replica_metadata_t meta,
                        out egress_intrinsic_metadata_t intrinsic) {
    HashParser() hash;

    state start {
        meta.spare = 0;
        packet.extract(intrinsic);
        transition select(packet.lookahead<bit<8>>()) {
            (bit<8>) task_t.HASH: hashing;
            default:              order;
        }
    }

    state hashing {
        hash.apply(packet, hdr.sip);
        transition accept;
    }

    state order {
        packet.extract(hdr.order);
        transition accept;
    }
}

control RouterEgress(inout replica_headers_t hdr, inout replica_metadata_t meta,
                     in egress_intrinsic_metadata_t intrinsic,
                     in egress_intrinsic_metadata_from_parser_t parsed,
                     inout egress_intrinsic_metadata_for_deparser_t deparser,
                     inout egress_intrinsic_metadata_for_output_port_t port) {
    apply {
        if (hdr.order.isValid()) {
            SpecifyOrder.apply(hdr.order, intrinsic.egress_rid, meta.spare);
        } else {
            SipHashStep.apply(hdr.sip);
        }
        if (meta.spare == 1) {
            deparser.drop_ctl = 1;
        }
    }
}

control ChipEgressDeparser(packet_out packet, inout replica_headers_t hdr,
                           in replica_metadata_t meta,
                           in egress_intrinsic_metadata_for_deparser_t deparser) {
    apply {
        packet.emit(hdr);
    }
}

Pipeline(ChipIngressParser(), RouterIngress(), ChipIngressDeparser(),
         ChipEgressParser(), RouterEgress(), ChipEgressDeparser()) pipe;

Switch(pipe) main;
