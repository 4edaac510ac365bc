// The longest list, and the only repetition in the program: a parser state or a table row for
// each entry is written once, as a macro of (i, i + 1), and stamped out here.

#define LONGEST 16
#define LAST_ENTRY 15

#define EACH_BUT_LAST(F)                                                                      \
    F(0, 1) F(1, 2) F(2, 3) F(3, 4) F(4, 5) F(5, 6) F(6, 7) F(7, 8) F(8, 9) F(9, 10) F(10, 11) \
    F(11, 12) F(12, 13) F(13, 14) F(14, 15)
#define EACH_ENTRY(F) EACH_BUT_LAST(F) F(LAST_ENTRY, LONGEST)

// Maps stay in the order that they came in, so each table has rows for both wires.
#define THESIS 0
#define LINUX  1
#define ON_WIRE(wire, map) (wire == THESIS ? (map) :                                  \
    ((map) >> 24 | (map) >> 8 & 0xff00 | ((map) & 0xff00) << 8 | ((map) & 0xff) << 24))

#define ONLY(wire, i) ON_WIRE(wire, 32w0x80000000 >> i)
#define FROM(wire, i) ON_WIRE(wire, 32w0xffffffff >> i)  // entry i and all after it
#define HAS(wire, i)  ONLY(wire, i) &&& ONLY(wire, i)
