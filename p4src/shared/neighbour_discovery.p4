// The constants of RFC 4861.

const bit<16> NEIGHBOUR_BYTES             = 24;
const bit<16> NEIGHBOUR_WITH_OPTION_BYTES = 32;

const address_t ALL_NODES     = (128w0xff02 << 112) | 1;
const mac_t     ALL_NODES_MAC = 0x333300000001;

const bit<32> FLAG_ROUTER    = 0x80000000;
const bit<32> FLAG_SOLICITED = 0x40000000;
const bit<32> FLAG_OVERRIDE  = 0x20000000;
const bit<8>  OPTION_TARGET_LINK_ADDRESS = 2;
