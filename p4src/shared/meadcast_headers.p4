// The MEADcast routing header (thesis §4.1) and what may stand around it.

const bit<8> ROUTING_TYPE           = 253;
const bit<8> ROUTING_TYPE_ALTERNATE = 254;
const bit<8> MAX_HOPS               = 63;

// Reserved, in a response: what the router can do. In data, the first two say what the packet uses.
// Every router here understands port lists, so 0x2000, which announces them, is only passed on.
const bit<16> SPLIT_MAP      = 0x8000;
const bit<16> TO_ROUTER      = 0x4000;
const bit<16> LAST_HOP_GUARD = 0x1000;
const bit<16> PROBES         = 0x0800;
const bit<16> FRAGMENTS      = 0x0400;
const bit<16> LONGEST_LIST   = 0x001f;  // 0 stands for 32

// Reserved, in data before a Fragment header: the routing header's length covers a port list.
const bit<16> PORTS_INSIDE = 0x2000;

// Reserved, in a request.
const bit<16> PROBE = 0x0200;  // only the router at the hop in the low six bits is to answer
const bit<16> TAG   = 0x0100;  // asks for a tag; in a response, announces one

const bit<8> OPTION_PAD_N     = 1;
const bit<8> OPTION_PORT_LIST = 0x3e;

// As the older papers send it: one Router Alert, padded to 8 bytes.
header hop_by_hop_t {
    bit<8>  next_header;
    bit<8>  length;
    bit<48> options;
}

// `flags` and the maps are laid out differently on the two wires.
header meadcast_t {
    bit<8>  next_header;
    bit<8>  length;
    bit<8>  routing_type;
    bit<8>  segments_left;
    bit<8>  count;
    bit<8>  flags;         // discovery, response, hops
    bit<16> reserved;
    bit<32> delivery_map;  // in discovery the two maps hold the nonce, or the tag
    bit<32> router_map;
}

header entry_t {
    address_t address;
}

// Sixteen 4-bit values: for each branch, the last hop that it shares with the branch before.
header split_map_t {
    bit<64> values;
}

// A Destination Options header, up to the first port of its one option.
header port_list_t {
    bit<8> next_header;
    bit<8> length;
    bit<8> option_type;
    bit<8> option_length;
}

header word_t {
    bit<16> value;
}
