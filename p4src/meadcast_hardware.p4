// The hardware profile on v1model: the router of meadcast_tna.p4, where tests and labs can run it.
// Each block here stands in for the block of that file with the same job.

#include <core.p4>
#include <v1model.p4>

#include "shared/ipv6_headers.p4"
#include "shared/neighbour_discovery.p4"
#include "shared/meadcast_headers.p4"
#include "shared/controller_headers.p4"
#include "shared/counter_names.p4"
#include "hardware/api.p4"

// The ports of meadcast.p4. Replica i goes to port 448 + i, and comes back as if on the first.
typedef bit<9> port_t;
const port_t CPU_PORT = 510;
const port_t RECIRCULATION_PORT = 448;
#define INTERNAL_PORTS 256 &&& 256

// As on the chip, all else that a replica's next pass knows is in its order header.
#define TARGET_METADATA @field_list(1) bool recirculated;
#define TARGET_HEADERS hash_t sip;

control DataMeter(in port_t port, inout bit<8> colour) {
    DATA_METER_ID meter(512, MeterType.packets) data_meter;
    apply { data_meter.execute_meter((bit<32>) port, colour); }
}

control ResponseMeter(inout bit<8> colour) {
    RESPONSE_METER_ID meter(1, MeterType.packets) response_meter;
    apply { response_meter.execute_meter(0, colour); }
}

control LearningMeter(inout bit<8> colour) {
    LEARNING_METER_ID meter(1, MeterType.packets) learning_meter;
    apply { learning_meter.execute_meter(0, colour); }
}

// TNA has this as an extern.
#define funnel_shift_right(result, high, low, bits) result = (high << 32 - (bits)) | (low >> (bits))

#include "hardware/router.p4"

@noWarn("uninitialized-use")  // of the headers, which all start invalid
parser SwitchParser(packet_in packet, out headers_t hdr, inout metadata_t meta,
                    inout standard_metadata_t standard) {
    state start {
        port_t port = meta.recirculated ? RECIRCULATION_PORT : standard.ingress_port;
        RouterParser.apply(packet, hdr, meta, port);
        transition select(meta.task) {
            task_t.HASH: for_egress;
            default:     accept;
        }
    }

    // v1model's egress has no parser of its own.
    state for_egress {
        HashParser.apply(packet, hdr.sip);
        transition accept;
    }
}

control RouterIngress(inout headers_t hdr, inout metadata_t meta,
                      inout standard_metadata_t standard) {
    DROPS_ID counter(COUNTER_SLOTS, CounterType.packets) drops;
    PACKETS_ID counter(COUNTER_SLOTS, CounterType.packets) packets;

    apply {
        bit<16> parser_error = standard.parser_error == error.NoError ? 16w0 : 16w1;
        Router.apply(hdr, meta, standard.ingress_port, parser_error);

        if (meta.fate == fate_t.PORT) {
            standard.egress_spec = meta.port[8:0];
        } else if (meta.fate == fate_t.REPLICAS) {
            standard.mcast_grp = meta.group;
        } else {
            mark_to_drop(standard);
        }
        if (meta.refused == 1) {
            drops.count((bit<32>) meta.reason);
        }
        if (meta.tallied == 1) {
            packets.count((bit<32>) meta.tally);
        }

        if (meta.readdressed == 1) {
            hash(hdr.udp.checksum, HashAlgorithm.csum16, 16w0, UDP_CHECKSUM_FIELDS, 32w0x10000);
            if (hdr.udp.checksum == 0) {
                hdr.udp.checksum = 0xffff;
            }
        }
        if (meta.advertised == 1) {
            hash(hdr.icmp.checksum, HashAlgorithm.csum16, 16w0, ADVERTISEMENT_FIELDS, 32w0x10000);
        }
    }
}

control RouterEgress(inout headers_t hdr, inout metadata_t meta,
                     inout standard_metadata_t standard) {
    apply {
        if (meta.fate == fate_t.REPLICAS) {
            bit<1> spare = 0;
            if (hdr.order.isValid()) {
                SpecifyOrder.apply(hdr.order, standard.egress_rid, spare);
            } else {
                SipHashStep.apply(hdr.sip);
            }
            if (spare == 1) {
                mark_to_drop(standard);
            } else {
                meta.recirculated = true;
                recirculate_preserving_field_list(1);
            }
        }
    }
}

control RouterDeparser(packet_out packet, in headers_t hdr) {
    apply {
        packet.emit(hdr);
    }
}

control NoChecksum(inout headers_t hdr, inout metadata_t meta) {
    apply { }
}

V1Switch(SwitchParser(), NoChecksum(), RouterIngress(), RouterEgress(), NoChecksum(),
         RouterDeparser()) main;
