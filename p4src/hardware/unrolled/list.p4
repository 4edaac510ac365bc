// The longest list, and the repetition that it brings. A parser state, action or table row that is
// needed for each entry is written once in this folder, as a macro of (i, i + 1).

#define LONGEST 16

#define EACH_BUT_LAST(F)                                                                       \
    F(0, 1) F(1, 2) F(2, 3) F(3, 4) F(4, 5) F(5, 6) F(6, 7) F(7, 8) F(8, 9) F(9, 10) F(10, 11) \
    F(11, 12) F(12, 13) F(13, 14) F(14, 15)
#define EACH_ENTRY(F) EACH_BUT_LAST(F) F(15, 16)
