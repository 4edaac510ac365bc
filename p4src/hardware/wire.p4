// The two byte orders.
//
//            flags, from the high bit       maps
//   thesis   discovery, response, hops      big-endian
//   linux    hops, response, discovery      little-endian

const bit<8> THESIS = 0;
const bit<8> LINUX  = 1;

// Entry 0 of a map.
const bit<32> FIRST_ENTRY       = 0x80000000;
const bit<32> FIRST_ENTRY_LINUX = 0x00000080;

// Copies 32 bits in the other byte order. Byte by byte, so that it is one instruction of the chip.
#define SWAP_BYTES(to, from)                       \
    to[31:24] = from[7:0]; to[23:16] = from[15:8]; \
    to[15:8] = from[23:16]; to[7:0] = from[31:24];

// Reads the flags, and adds to them a hop for an arrival or the response flag for a response.
control ReadMeadcast(inout headers_t hdr, inout metadata_t meta) {
    @hidden action is(kind_t kind) {
        meta.kind = kind;
    }

    @hidden action add_to_flags(kind_t kind, bit<8> step) {
        meta.kind = kind;
        hdr.meadcast.flags = hdr.meadcast.flags + step;
    }

    @hidden table kinds {
        key = {
            meta.task:              ternary;
            meta.enabled:           ternary;
            meta.fragmented:        ternary;
            hdr.meadcast.isValid(): ternary;
            meta.wire:              ternary;
            hdr.meadcast.flags:     ternary;
        }
        actions = { is; add_to_flags; }
        const entries = {
            // task           on, fragment, valid, wire, flags
            (task_t.RESPONSE, _, _, _,    THESIS, _):    add_to_flags(kind_t.RESPONSE, 0x40);
            (task_t.RESPONSE, _, _, _,    LINUX,  _):    add_to_flags(kind_t.RESPONSE, 0x02);
            (task_t.BRANCH,   _, _, _,    _,      _):    is(kind_t.DATA);
            (TRIMMED,         _, _, _,    _,      _):    is(kind_t.DATA);
            (task_t.ARRIVAL,  1, 1, _,    _,      _):    is(kind_t.FRAGMENT);

            (task_t.ARRIVAL,  1, _, true, THESIS, 0x3f): is(kind_t.DATA);  // hops stop at 63
            (task_t.ARRIVAL,  1, _, true, THESIS, 0xbf): is(kind_t.REQUEST);
            (task_t.ARRIVAL,  1, _, true, THESIS, 0x00 &&& 0xc0): add_to_flags(kind_t.DATA, 1);
            (task_t.ARRIVAL,  1, _, true, THESIS, 0x80 &&& 0xc0): add_to_flags(kind_t.REQUEST, 1);
            (task_t.ARRIVAL,  1, _, true, THESIS, 0xc0 &&& 0xc0): is(kind_t.RESPONSE);

            (task_t.ARRIVAL,  1, _, true, LINUX,  0xfc): is(kind_t.DATA);
            (task_t.ARRIVAL,  1, _, true, LINUX,  0xfd): is(kind_t.REQUEST);
            (task_t.ARRIVAL,  1, _, true, LINUX,  0x00 &&& 0x03): add_to_flags(kind_t.DATA, 4);
            (task_t.ARRIVAL,  1, _, true, LINUX,  0x01 &&& 0x03): add_to_flags(kind_t.REQUEST, 4);
            (task_t.ARRIVAL,  1, _, true, LINUX,  0x03 &&& 0x03): is(kind_t.RESPONSE);

            (task_t.ARRIVAL,  1, _, true, _,      _):    is(kind_t.BAD_FLAGS);
        }
        const default_action = is(kind_t.PLAIN);
    }

    apply {
        kinds.apply();
    }
}
