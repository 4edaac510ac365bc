// Measures the branch or run in hand, and what else is outstanding.

#define COUNT_ROW(i, n) n: list_of(n, n / 2);
#define RUN_ROW(i, n) (task_t.RUN, n): of_run(n, i);
#define LATER_ROWS(i, next) \
    (THESIS, i): after(FROM(THESIS, next), next); (LINUX, i): after(FROM(LINUX, next), next);
#define END_ROWS(i, next) (THESIS, HAS(THESIS, i)): end_at(i); (LINUX, HAS(LINUX, i)): end_at(i);
#define ALONE_ROWS(i, next) \
    (THESIS, ONLY(THESIS, i)): alone_at(i); (LINUX, ONLY(LINUX, i)): alone_at(i);

control FindBranch(in headers_t hdr, inout metadata_t meta) {
    action own_branch() {
        meta.branch.own = 1;
    }

    table router_addresses {
        key = { meta.named: exact @name("address") @format(IPV6_ADDRESS); }
        actions = { own_branch; @defaultonly NoAction; }
        const default_action = NoAction;
        size = 1024;
    }

    // Routers are never neighbours in a list, so one replica can look at two entries.
    action list_of(bit<16> count, bit<16> pairs) {
        meta.branch.span = count;
        meta.branch.copies = pairs;
    }

    table list_ends {
        key = { hdr.meadcast.count: exact; }
        actions = { list_of; NoAction; }
        const entries = { EACH_ENTRY(COUNT_ROW) }
        const default_action = NoAction;
    }

    action after(bit<32> later, bit<16> next) {
        meta.branch.later_routers = hdr.meadcast.router_map & later;
        meta.branch.first_receiver = next;
    }

    table branch_starts {
        key = {
            meta.wire:  exact;
            meta.entry: exact;
        }
        actions = { after; NoAction; }
        const entries = { EACH_BUT_LAST(LATER_ROWS) }
        const default_action = NoAction;
    }

    action end_at(bit<16> next_router) {
        meta.branch.span = next_router;
    }

    // The first row that matches is the first router.
    table branch_ends {
        key = {
            meta.wire:                 ternary;
            meta.branch.later_routers: ternary;
        }
        actions = { end_at; NoAction; }
        const entries = { EACH_BUT_LAST(END_ROWS) }
        const default_action = NoAction;
    }

    action alone_at(bit<16> entry) {
        meta.branch.alone = 1;
        meta.branch.start = entry;
    }

    table lone_branches {
        key = {
            meta.wire:                 exact;
            hdr.meadcast.delivery_map: exact;
        }
        actions = { alone_at; NoAction; }
        const entries = { EACH_BUT_LAST(ALONE_ROWS) }
        const default_action = NoAction;
    }

    action of_branch() {
        meta.branch.receivers = meta.branch.span - meta.branch.first_receiver;
        meta.branch.span = meta.branch.span - meta.branch.first_receiver;
    }

    action of_run(bit<16> entries, bit<16> span) {
        meta.branch.receivers = entries - hdr.order.branches;
        meta.branch.span = span;
    }

    table receiver_counts {
        key = {
            meta.task:       exact;
            hdr.order.count: exact;
        }
        actions = { of_branch; of_run; }
        const entries = { EACH_ENTRY(RUN_ROW) }
        const default_action = of_branch;
    }

    @hidden action compare_with_min_dsts() {
        meta.branch.shortfall = meta.min_dsts |-| meta.branch.receivers;
    }

    apply {
        router_addresses.apply();
        lone_branches.apply();
        list_ends.apply();  // `span` is where the branch ends, until `receiver_counts`
        branch_starts.apply();
        branch_ends.apply();
        receiver_counts.apply();
        compare_with_min_dsts();
    }
}
