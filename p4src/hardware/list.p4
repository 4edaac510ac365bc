// The longest list, and the repetition that it brings: a parser state, an action or a table row for
// each entry is written once, as a macro of (i, i + 1), and stamped out here.

#define LONGEST 16
#define LAST_ENTRY 15

#define EACH_BUT_LAST(F)                                                                      \
    F(0, 1) F(1, 2) F(2, 3) F(3, 4) F(4, 5) F(5, 6) F(6, 7) F(7, 8) F(8, 9) F(9, 10) F(10, 11) \
    F(11, 12) F(12, 13) F(13, 14) F(14, 15)
#define EACH_FOUR(F) F(0) F(1) F(2) F(3)  // entries, or two branches
#define EACH_ENTRY(F) EACH_BUT_LAST(F) F(LAST_ENTRY, LONGEST)

// The part of a split map that such a list can use.
#define VALUE_BITS 32
typedef bit<VALUE_BITS> values_t;
#define USED_VALUES(split_map) split_map.values[63:64 - VALUE_BITS]

// The header's maps stay in the order that they came in, so ingress has rows for both wires.
#define THESIS 0
#define LINUX  1
#define ON_WIRE(wire, map) (wire == THESIS ? (map) :                                  \
    ((map) >> 24 | (map) >> 8 & 0xff00 | ((map) & 0xff00) << 8 | ((map) & 0xff) << 24))

#define ONLY(wire, i) ON_WIRE(wire, 32w0x80000000 >> i)
#define FROM(wire, i) ON_WIRE(wire, 32w0xffffffff >> i)  // entry i and all after it
#define HAS(wire, i)  ONLY(wire, i) &&& ONLY(wire, i)

// The sizes that go with n entries: of the routing header without a split map, and of a port list.
#define LIST_BYTES(n) (16 + 16 * n)
#define PORT_UNITS(n) ((2 * n + 3) / 8)
#define PORT_BYTES(n) (8 + 8 * PORT_UNITS(n))

// Copies 32 bits in the other byte order.
#define SWAPPED(to, from)                          \
    to[31:24] = from[7:0]; to[23:16] = from[15:8]; \
    to[15:8] = from[23:16]; to[7:0] = from[31:24];
