// Exercises v1model one feature at a time. A request arrives as a packet-out, its `op` picks the
// feature, and each resulting copy returns as a packet-in with a report of its metadata.

#include <core.p4>
#include <v1model.p4>

const bit<9> CPU_PORT = 510;
const bit<8> KEEP = 1;

enum bit<8> op_t {
    ECHO = 0, EXACT = 1, LPM = 2, TERNARY = 3, RANGE = 4, CONSTANT = 5, SETTING = 6,
    PUSH = 7, POP = 8, INDEX = 9, VARBIT = 10, ADVANCE = 11, LOOKAHEAD = 12,
    MULTICAST = 13, CLONE_INGRESS = 14, CLONE_EGRESS = 15, RECIRCULATE = 16, RESUBMIT = 17,
    TRUNCATE = 18, DROP = 19, COUNT = 20, METER = 21, REGISTER = 22, HASH = 23, CHECKSUM = 24,
    EXIT = 25, BRANCH = 26, ERROR = 27, COMPARE = 28
}

error { Unwanted }

@controller_header("packet_out") header packet_out_t { bit<9> first; bit<7> second; }
@controller_header("packet_in") header packet_in_t { bit<7> second; bit<9> first; }

header request_t { op_t op; bit<8> n; bit<16> key; bit<32> value; }
header item_t { bit<1> last; bit<15> value; }
header blob_t { varbit<32> bytes; }
header address_t { bit<128> value; }
header report_t {
    bit<8> instance_type;
    bit<8> replica;
    bit<16> ingress_port;
    bit<16> length;
    bit<8> parser_error;
    bit<8> checksum_error;
    bit<8> kept;
    bit<8> lost;
}

struct headers_t {
    packet_in_t packet_in;
    report_t report;
    packet_out_t packet_out;
    request_t request;
    item_t[4] items;
    blob_t blob;
    blob_t blob_copy;
    address_t address;
}

struct metadata_t {
    @field_list(KEEP) bit<8> kept;
    bit<8> lost;
}

parser Parse(packet_in packet, out headers_t hdr, inout metadata_t meta,
             inout standard_metadata_t std) {
    state start {
        packet.extract(hdr.packet_out);
        packet.extract(hdr.request);
        transition select(hdr.request.op, hdr.request.key) {
            (op_t.LPM, _): address;
            (op_t.PUSH, _): item;
            (op_t.POP, _): item;
            (op_t.INDEX, _): item;
            (op_t.VARBIT, _): blob;
            (op_t.COMPARE, _): two_blobs;
            (op_t.ADVANCE, _): skip;
            (op_t.ERROR, _): skip;
            (op_t.LOOKAHEAD, 0x0a00 &&& 0x0f00): look;
            default: accept;
        }
    }
    state address { packet.extract(hdr.address); transition accept; }
    state item {
        packet.extract(hdr.items.next);
        transition select(hdr.items.last.last) { 0: item; 1: accept; }
    }
    state blob { packet.extract(hdr.blob, (bit<32>)hdr.request.n); transition accept; }
    state two_blobs {
        packet.extract(hdr.blob, (bit<32>)hdr.request.n);
        packet.extract(hdr.blob_copy, (bit<32>)hdr.request.key);
        transition accept;
    }
    state skip { packet.advance((bit<32>)hdr.request.n); transition accept; }
    state look {
        hdr.request.value = (bit<32>)packet.lookahead<bit<12>>();
        verify(hdr.request.value != 0xbad, error.Unwanted);
        transition accept;
    }
}

control Verify(inout headers_t hdr, inout metadata_t meta) {
    apply {
        verify_checksum_with_payload(hdr.request.op == op_t.CHECKSUM,
            { hdr.request.n, hdr.address.value }, hdr.request.key, HashAlgorithm.csum16);
    }
}

control Act(inout headers_t hdr, inout metadata_t meta, inout standard_metadata_t std) {
    @name(".cells") counter(4, CounterType.packets_and_bytes) cells;
    @name(".limits") meter(2, MeterType.packets) limits;
    @name(".memory") register<bit<20>>(4) memory;
    @name(".hits") direct_counter(CounterType.packets_and_bytes) hits;
    @name(".entry_limits") direct_meter<bit<8>>(MeterType.packets) entry_limits;

    @name(".answer") action answer(bit<12> value) { hdr.request.value = (bit<32>)value; }
    @name(".fallback") action fallback() { hdr.request.value = 0xfa11; }
    @name(".colour") action colour() { entry_limits.read(hdr.request.n); }
    action branch() {
        if (hdr.request.n == 0) {
            hdr.request.value = 10;
        } else if (hdr.request.n == 1) {
            hdr.request.value = 11;
            return;
        }
        hdr.request.key = hdr.request.key |-| 5;
    }

    @name(".by_key") table by_key {
        key = { hdr.request.key: exact @name("key"); }
        actions = { @tableonly answer; @defaultonly fallback; }
        const default_action = fallback;
        counters = hits;
        size = 4;
    }
    @name(".by_prefix") table by_prefix {
        key = { hdr.address.value: lpm @name("address"); }
        actions = { answer; fallback; }
        default_action = fallback;
    }
    @name(".by_mask") table by_mask {
        key = { hdr.request.key: ternary @name("key"); hdr.request.n: optional @name("n"); }
        actions = { answer; fallback; }
        default_action = fallback;
    }
    @name(".by_range") table by_range {
        key = { hdr.request.key: range @name("key"); }
        actions = { answer; colour; fallback; }
        default_action = fallback;
        meters = entry_limits;
    }
    @name(".constant") table constant {
        key = { hdr.request.key: ternary @name("key"); }
        actions = { answer; fallback; }
        default_action = fallback;
        const entries = { 0x0100 &&& 0xff00: answer(1); 0x0001 &&& 0x00ff: answer(2); }
    }
    @name(".setting") table setting {
        actions = { answer; fallback; }
        default_action = answer(7);
    }
    @name(".by_error") table by_error {
        key = { std.parser_error: exact @name("error"); }
        actions = { answer; fallback; }
        default_action = fallback;
    }

    apply {
        std.egress_spec = CPU_PORT;
        bit<8> n = hdr.request.n;
        bool first_pass = std.instance_type == 0;
        if (first_pass) {
            meta.kept = 0xaa;
            meta.lost = 0xbb;
        }
        if (!hdr.request.isValid()) {
            exit;
        }
        switch (hdr.request.op) {
            op_t.EXACT: { if (by_key.apply().hit) { hdr.request.n = 1; } }
            op_t.LPM: { by_prefix.apply(); }
            op_t.TERNARY: {
                switch (by_mask.apply().action_run) { fallback: { hdr.request.n = 0xff; } }
            }
            op_t.RANGE: { by_range.apply(); }
            op_t.CONSTANT: { constant.apply(); }
            op_t.SETTING: { setting.apply(); }
            op_t.PUSH: { hdr.items.push_front(2); hdr.items[0].setValid(); }
            op_t.POP: { hdr.items.pop_front(2); }
            op_t.INDEX: { hdr.items[n].value = hdr.items[n].value + 1; }
            op_t.VARBIT: { hdr.blob_copy = hdr.blob; }
            op_t.MULTICAST: { std.mcast_grp = hdr.request.key; }
            op_t.CLONE_INGRESS: {
                clone_preserving_field_list(CloneType.I2E, (bit<32>)hdr.request.key, KEEP);
                hdr.request.value = 1;
            }
            op_t.RESUBMIT: {
                hdr.request.value = hdr.request.value + 1;
                if (first_pass) { resubmit_preserving_field_list(KEEP); }
            }
            op_t.TRUNCATE: { truncate((bit<32>)n); std.mcast_grp = hdr.request.key; }
            op_t.DROP: { if (n == 0) { std.mcast_grp = hdr.request.key; mark_to_drop(std); } }
            op_t.COUNT: { cells.count((bit<32>)n); }
            op_t.METER: { limits.execute_meter((bit<32>)n, hdr.request.value); }
            op_t.REGISTER: {
                bit<20> before;
                memory.read(before, (bit<32>)n);
                memory.write((bit<32>)n, (bit<20>)hdr.request.value);
                hdr.request.value = (bit<32>)before;
            }
            op_t.HASH: {
                if (n == 0) {
                    hash(hdr.request.value, HashAlgorithm.crc32, 32w0,
                         { hdr.request.key, hdr.request.value }, 64w0x100000000);
                } else if (n == 1) {
                    hash(hdr.request.value, HashAlgorithm.crc16, 32w0,
                         { hdr.request.key, hdr.request.value }, 32w0x10000);
                } else {
                    hash(hdr.request.value, HashAlgorithm.identity, 32w100,
                         { hdr.packet_out.second, hdr.packet_out.first }, 32w1000);
                }
            }
            op_t.EXIT: { if (n == 0) { exit; } hdr.request.value = 1; }
            op_t.BRANCH: { branch(); }
            op_t.ERROR: { by_error.apply(); }
            op_t.COMPARE: {  // and swap
                hdr.request.value = hdr.blob.bytes == hdr.blob_copy.bytes ? 32w1 : 0;
                varbit<32> held = hdr.blob.bytes;
                hdr.blob.bytes = hdr.blob_copy.bytes;
                hdr.blob_copy.bytes = held;
                if (held != hdr.blob.bytes) { hdr.request.value = hdr.request.value + 2; }
            }
        }
    }
}

control Report(inout headers_t hdr, inout metadata_t meta, inout standard_metadata_t std) {
    apply {
        if (hdr.request.isValid()) {
            if (hdr.request.op == op_t.DROP && hdr.request.n == 1) {
                mark_to_drop(std);
            } else if (hdr.request.op == op_t.RECIRCULATE && hdr.request.n != 0) {
                hdr.request.n = hdr.request.n - (bit<8>)hdr.request.key;
                hdr.request.value = hdr.request.value + 1;
                recirculate_preserving_field_list(KEEP);
                exit;
            } else if (hdr.request.op == op_t.CLONE_EGRESS && std.instance_type == 0) {
                hdr.request.value = 1;
                clone_preserving_field_list(CloneType.E2E, (bit<32>)hdr.request.key, KEEP);
            }
        }
        bit<8> parser_error = 0;
        if (std.parser_error == error.PacketTooShort) { parser_error = 1; }
        if (std.parser_error == error.StackOutOfBounds) { parser_error = 2; }
        if (std.parser_error == error.HeaderTooShort) { parser_error = 3; }
        if (std.parser_error == error.ParserInvalidArgument) { parser_error = 4; }
        if (std.parser_error == error.Unwanted) { parser_error = 5; }
        hdr.report = {
            (bit<8>)std.instance_type, (bit<8>)std.egress_rid, (bit<16>)std.ingress_port,
            (bit<16>)std.packet_length, parser_error, (bit<8>)std.checksum_error,
            meta.kept, meta.lost
        };
        hdr.packet_in = { hdr.packet_out.second, hdr.packet_out.first };
    }
}

control Update(inout headers_t hdr, inout metadata_t meta) {
    apply {
        update_checksum_with_payload(hdr.request.op == op_t.CHECKSUM,
            { hdr.request.n, hdr.address.value }, hdr.request.key, HashAlgorithm.csum16);
    }
}

control Deparse(packet_out packet, in headers_t hdr) {
    apply { packet.emit(hdr); }
}

V1Switch(Parse(), Verify(), Act(), Report(), Update(), Deparse()) main;
