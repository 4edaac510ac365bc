// Heeds a split map, one cut at a time. Egress describes in the order either the run before the
// first cut or the rest of the list, as each will be once it is trimmed.
//
//   A B | C | D E  ─▶  RUN A B
//                      REST C | D E  ─▶  RUN C
//                                        REST D E  ─▶  RUN D E

// A stage shifts only by a constant, so each distance has an action of its own.
#define REST_ACTION(i, next)                            \
    action rest_from_##i() {                            \
        order.task = task_t.REST;                       \
        order.entry = i;                                \
        order.count = order.count - search.entries;     \
        order.delivery_map = order.delivery_map << i;   \
        order.router_map = order.router_map << i;       \
    }
#define REST_NAME(i, next) rest_from_##i;
#define PART_ROWS(i, next) (0, 0, i): run_until(~FROM(THESIS, i)); (1, 0, i): rest_from_##i();

#define VALUE_ACTIONS(k)                                                   \
    action past_even_##k() { order.values = order.values << 8 * k; }       \
    action past_odd_##k()  { order.values = order.values << 8 * k + 4; }
#define VALUE_NAMES(k) past_even_##k; past_odd_##k;
#define VALUES_BELOW(j) (~(values_t) 0 >> 4 & ~(CARRY_OF(j) - 1))
#define VALUE_ROWS(k)                                                            \
    (0, 2 * k + 1): keep(VALUES_BELOW(2 * k + 1)); (1, 2 * k):     past_even_##k(); \
    (0, 2 * k + 2): keep(VALUES_BELOW(2 * k + 2)); (1, 2 * k + 1): past_odd_##k();

control Split(inout order_t order, in bit<16> replica, inout bit<1> spare) {
    search_t search;

    action whole_list() {
        order.task = task_t.RUN;
        order.branches = search.branches;
    }

    action run_until(bit<32> entries) {
        whole_list();
        order.count = search.entries;
        order.delivery_map = order.delivery_map & entries;
        order.router_map = order.router_map & entries;
    }

    EACH_BUT_LAST(REST_ACTION)

    table parts {
        key = {
            replica:        ternary;
            search.wanted:  ternary;
            search.entries: ternary;
        }
        actions = { whole_list; run_until; EACH_BUT_LAST(REST_NAME) NoAction; }
        const entries = {
            EACH_BUT_LAST(PART_ROWS)
            (0, _, _): whole_list();
        }
        const default_action = NoAction;
    }

    action keep(values_t kept) {
        order.values = order.values & kept;
    }

    EACH_FOUR(VALUE_ACTIONS)

    table value_parts {
        key = {
            replica:         exact;
            search.branches: exact;
        }
        actions = { keep; EACH_FOUR(VALUE_NAMES) NoAction; }
        const entries = { EACH_FOUR(VALUE_ROWS) }
        const default_action = NoAction;
    }

    action last_branch() {
        order.task = task_t.RUN;
        order.branches = 1;
        order.values = 0;
    }

    action discard() {
        spare = 1;
    }

    table outcomes {
        key = {
            order.task:         ternary;
            order.delivery_map: ternary;
            order.router_map:   ternary;
        }
        actions = { last_branch; discard; NoAction; }
        const entries = {
            (task_t.SPLIT, _, _):               discard();  // there is no rest
            (_,            0, _):               discard();  // a base router gave it to another copy
            (task_t.REST,  _, ONLY(THESIS, 0)): last_branch();
        }
        const default_action = NoAction;
    }

    apply {
        FindCut.apply(order, search);
        parts.apply();
        value_parts.apply();
        outcomes.apply();
    }
}
