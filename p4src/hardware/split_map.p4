// Heeds a split map, one cut at a time. Egress describes in the order either the run before the
// first cut or the rest of the list, as each will be once it is trimmed.
//
//   A B | C | D E  ─▶  RUN A B
//                      REST C | D E  ─▶  RUN C
//                                        REST D E  ─▶  RUN D E

// Replica 0 keeps the values of the first `branches` branches, and replica 1 the others.
control CutValues(inout bit<32> values, in bit<16> replica, in bit<16> branches) {
    @hidden action keep(bit<32> mask) {
        values = values & mask;
    }

    // A stage shifts only by a constant, so each distance has an action of its own.
    @hidden action skip_1() { values = values << 4; }
    @hidden action skip_2() { values = values << 8; }
    @hidden action skip_3() { values = values << 12; }
    @hidden action skip_4() { values = values << 16; }
    @hidden action skip_5() { values = values << 20; }
    @hidden action skip_6() { values = values << 24; }
    @hidden action skip_7() { values = values << 28; }

    @hidden table value_parts {
        key = {
            replica:  exact;
            branches: exact;
        }
        actions = { keep; skip_1; skip_2; skip_3; skip_4; skip_5; skip_6; skip_7; NoAction; }
        const entries = {
            (0, 1): keep(0x00000000);  (1, 1): skip_1();
            (0, 2): keep(0x0f000000);  (1, 2): skip_2();
            (0, 3): keep(0x0ff00000);  (1, 3): skip_3();
            (0, 4): keep(0x0fff0000);  (1, 4): skip_4();
            (0, 5): keep(0x0ffff000);  (1, 5): skip_5();
            (0, 6): keep(0x0fffff00);  (1, 6): skip_6();
            (0, 7): keep(0x0ffffff0);  (1, 7): skip_7();
            (0, 8): keep(0x0fffffff);
        }
        const default_action = NoAction;
    }

    apply {
        value_parts.apply();
    }
}

control Split(inout order_t order, in bit<16> replica, inout bit<1> spare) {
    search_t search;

    @hidden action last_branch() {
        order.task = task_t.RUN;
        order.branches = 1;
        order.values = 0;
    }

    @hidden action discard() {
        spare = 1;
    }

    @hidden table outcomes {
        key = {
            order.task:         ternary;
            order.delivery_map: ternary;
            order.router_map:   ternary;
        }
        actions = { last_branch; discard; NoAction; }
        const entries = {
            (task_t.SPLIT, _, _):           discard();  // there is no rest
            (_,            0, _):           discard();  // a base router gave it to another copy
            (task_t.REST,  _, FIRST_ENTRY): last_branch();
        }
        const default_action = NoAction;
    }

    apply {
        FindCut.apply(order, search);
        CutMaps.apply(order, replica, search);
        CutValues.apply(order.values, replica, search.branches);
        outcomes.apply();
    }
}
