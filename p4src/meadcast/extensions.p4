// What this router has beyond the headers that it shares with the hardware profile.

// Reserved, in a response. In data, RECEIPTS asks for one.
const bit<16> FRAGMENTS = 0x0400;
const bit<16> RECEIPTS  = 0x0080;

// Reserved, in data before a Fragment header: the routing header's length covers a port list.
const bit<16> PORTS_INSIDE = 0x2000;

header fragment_t {
    bit<8>  next_header;
    bit<8>  unused;
    bit<13> offset;  // in units of 8 bytes
    bit<2>  unused_flags;
    bit<1>  more;
    bit<32> identification;
}
