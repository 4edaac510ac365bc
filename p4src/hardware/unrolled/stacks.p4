// Leaves entries and their ports out of a packet. No address moves: each entry is a header of its
// own, and the deparser skips those that are not valid.

#define LEAVE_OUT(i, next) hdr.entries[i].setInvalid(); hdr.ports[i].setInvalid();

// Keeps the entries that the order of a RUN or REST describes. A run is the start of a list and the
// rest is its end, so only one side ever loses any.
control KeepOnly(inout headers_t hdr, in task_t task) {
    @hidden action lose_first_0() { }
    @hidden action lose_last_0() { }

#define LOSE_ACTIONS(i, n)                                                  \
    @hidden action lose_first_##n() { lose_first_##i(); LEAVE_OUT(i, n) }   \
    @hidden action lose_last_##n()  { lose_last_##i();  LEAVE_OUT(LONGEST - n, n) }
#define FIRST_NAME(i, n) lose_first_##n;
#define LAST_NAME(i, n)  lose_last_##n;
#define LOSE_FIRST(i, n) (TRIMMED, n): lose_first_##n();
#define LOSE_LAST(i, n)  (TRIMMED, 0, LONGEST - n): lose_last_##n();

    EACH_BUT_LAST(LOSE_ACTIONS)

    @hidden table starts {
        key = {
            task:            ternary;
            hdr.order.entry: exact;
        }
        actions = { EACH_BUT_LAST(FIRST_NAME) NoAction; }
        const entries = { EACH_BUT_LAST(LOSE_FIRST) }
        const default_action = NoAction;
    }

    @hidden table ends {
        key = {
            task:            ternary;
            hdr.order.entry: exact;
            hdr.order.count: exact;
        }
        actions = { EACH_BUT_LAST(LAST_NAME) NoAction; }
        const entries = { EACH_BUT_LAST(LOSE_LAST) }
        const default_action = NoAction;
    }

    apply {
        starts.apply();
        ends.apply();
    }
}
