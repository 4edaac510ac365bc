// An order's way through the chip: ingress completes it, and egress makes it say what each replica
// is for.

@noWarn("invalid-header")  // `Replication` has made the order valid
control CompleteOrder(inout headers_t hdr, in metadata_t meta) {
    @hidden action swap_maps() {
        SWAPPED(hdr.order.delivery_map, hdr.meadcast.delivery_map)
        SWAPPED(hdr.order.router_map, hdr.meadcast.router_map)
    }

    apply {
        if (meta.wire == LINUX) {
            swap_maps();
        } else {
            hdr.order.delivery_map = hdr.meadcast.delivery_map;
            hdr.order.router_map = hdr.meadcast.router_map;
        }
        // No value is above 15, so this router's own branch is cut off from those after it.
        if (meta.branch.own == 1) {
            hdr.order.hops = 15;
        } else {
            hdr.order.hops = meta.hops;
        }
        // Once a base router has cut the packet, each branch is a run.
        if (hdr.meadcast.delivery_map == hdr.meadcast.router_map) {
            hdr.order.values = USED_VALUES(hdr.split_map);
        } else {
            hdr.order.values = 0;
        }
    }
}

// A cut has a replica for each two entries, and M2U one for each entry after the first.
#define BRANCH_ROW(i, next) (task_t.CUT, i / 2, _, HAS(THESIS, i)): branch_at(i, ONLY(THESIS, i));
#define ROUTER_ROW(i, next) (task_t.RECEIVER, i, 0, HAS(THESIS, next)): discard();

// Egress sees only the order, for Tofino's egress parser cannot reach the end of a list.
control SpecifyOrder(inout order_t order, in bit<16> replica, inout bit<1> spare) {
    action become(task_t task) {
        order.task = task;
    }

    action branch_at(bit<16> entry, bit<32> delivery_map) {
        order.task = task_t.BRANCH;
        order.entry = entry;
        order.delivery_map = delivery_map;
    }

    action nth_receiver() {
        order.entry = order.entry + replica;
    }

    action as_ordered() { }

    action discard() {
        spare = 1;
    }

    table replicas {
        key = {
            order.task:         ternary;
            replica:            ternary;
            order.entry:        ternary;
            order.delivery_map: ternary;
        }
        actions = { become; branch_at; nth_receiver; as_ordered; discard; }
        const entries = {
            (task_t.RESPONSE, 0, _, _): as_ordered();
            (task_t.RESPONSE, 1, _, _): become(task_t.ONWARD);
            (task_t.TO_TAG,   0, _, _): as_ordered();
            (task_t.LAID_OUT, 0, _, _): become(task_t.HASH);
            (task_t.BRANCH,   0, _, _): as_ordered();
            EACH_BUT_LAST(ROUTER_ROW)
            (task_t.RECEIVER, _, _, _): nth_receiver();
            EACH_BUT_LAST(BRANCH_ROW)
        }
        const default_action = discard;
    }

    apply {
        if (order.task == task_t.SPLIT) {
            Split.apply(order, replica, spare);
        } else {
            replicas.apply();
        }
    }
}
