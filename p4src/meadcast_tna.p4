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

#define TARGET_METADATA

control DataMeter(in port_t port, inout bit<8> colour) {
    Meter<port_t>(512, MeterType_t.PACKETS) data_meter;
    apply { colour = data_meter.execute(port); }
}

control ResponseMeter(inout bit<8> colour) {
    Meter<bit<1>>(1, MeterType_t.PACKETS) response_meter;
    apply { colour = response_meter.execute(0); }
}

control LearningMeter(inout bit<8> colour) {
    Meter<bit<1>>(1, MeterType_t.PACKETS) learning_meter;
    apply { colour = learning_meter.execute(0); }
}

#include "hardware/router.p4"

// Two tables in one stage cannot write to one PHV container, so small fields do not share any.
#define STRING(text) #text
#define ALONE(field) @pa_solitary("ingress", STRING(meta.field))
ALONE(enabled) ALONE(wire) ALONE(kind) ALONE(fate) ALONE(refused) ALONE(tallied) ALONE(tally)
ALONE(reason) ALONE(peer) ALONE(to_group) ALONE(addressed_scope) ALONE(source_scope)
ALONE(route_scope) ALONE(asks_us) ALONE(colour) ALONE(hops) ALONE(our_hop) ALONE(route)
ALONE(readdressed) ALONE(advertised) ALONE(standing.spoofed) ALONE(standing.forbidden)
ALONE(standing.own) ALONE(measures.count_fits) ALONE(measures.maps_fit)
ALONE(measures.to_first_entry) ALONE(branch.own) ALONE(branch.alone) ALONE(has_ports)
// v1model starts each packet with zeros in its metadata, and hardware/ relies on that.
@pa_auto_init_metadata
// Within one container, a map's bytes are swapped by one instruction.
#define WHOLE(map) @pa_container_size("ingress", STRING(hdr.map), 32)
WHOLE(meadcast.delivery_map) WHOLE(meadcast.router_map)
WHOLE(order.delivery_map) WHOLE(order.router_map)
#if __TARGET_TOFINO__ == 2
// Narrows the compiler's search for a way to slice the addresses.
@pa_container_size("ingress", "hdr.ipv6.destination", 32, 32, 32, 32)
#endif
@pa_quick_phv_alloc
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
    Counter<bit<64>, bit<8>>(COUNTER_SLOTS, CounterType_t.PACKETS) drops;
    Counter<bit<64>, bit<8>>(COUNTER_SLOTS, CounterType_t.PACKETS) packets;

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
}

struct replica_metadata_t {
    bit<1> spare;
}

parser ChipEgressParser(packet_in packet, out replica_headers_t hdr, out replica_metadata_t meta,
                        out egress_intrinsic_metadata_t intrinsic) {
    state start {
        meta.spare = 0;
        packet.extract(intrinsic);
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
        SpecifyOrder.apply(hdr.order, intrinsic.egress_rid, meta.spare);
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
