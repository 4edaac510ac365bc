// What this router has beyond the headers that it shares with the hardware profile.

const bit<8> MAX_ENTRIES = 32;

// Reserved, in a response. In data, RECEIPTS asks for one.
const bit<16> RECEIPTS  = 0x0080;
const bit<16> MARKS     = 0x0040;  // it takes a marked entry as far as that entry's router
const bit<16> SHARES    = 0x0020;  // and as that router, it sends one copy for the LAN

// Reserved, in data: a share header follows the entries and the split map.
const bit<16> SHARE_HEADER = 0x1000;

header share_t {
    bit<32> marks;   // the entries that stand for their LAN; big-endian on both wires
    bit<32> number;  // the sender's own, which makes its groups differ from others'
}

header fragment_t {
    bit<8>  next_header;
    bit<8>  unused;
    bit<13> offset;  // in units of 8 bytes
    bit<2>  unused_flags;
    bit<1>  more;
    bit<32> identification;
}
