// An order's way through the chip: ingress completes it, egress makes it say what each replica is
// for, and ingress finishes the copy that it describes.

@noWarn("invalid-header")  // `CutOrServe` or `Discovery` has made the order valid
control CompleteOrder(inout headers_t hdr, in metadata_t meta) {
    @hidden action swap_maps() {
        SWAP_BYTES(hdr.order.delivery_map, hdr.meadcast.delivery_map)
        SWAP_BYTES(hdr.order.router_map, hdr.meadcast.router_map)
    }

    apply {
        if (meta.wire == LINUX) {
            swap_maps();
        } else {
            hdr.order.delivery_map = hdr.meadcast.delivery_map;
            hdr.order.router_map = hdr.meadcast.router_map;
        }
        // No value is above 15, so this router's own branch is cut off from those after it.
        if (meta.branch.own) {
            hdr.order.hops = 15;
        } else {
            hdr.order.hops = meta.hops;
        }
        // Once a base router has cut the packet, each branch is a run.
        if (hdr.meadcast.delivery_map == hdr.meadcast.router_map) {
            hdr.order.values = hdr.split_map.values[63:32];
        } else {
            hdr.order.values = 0;
        }
    }
}

// Egress sees only the order, for Tofino's egress parser cannot reach the end of a list.
control SpecifyOrder(inout order_t order, in bit<16> replica, inout bit<1> spare) {
    @hidden action become(task_t task) {
        order.task = task;
    }

    @hidden action branch_at(bit<16> entry, bit<32> delivery_map) {
        order.task = task_t.BRANCH;
        order.entry = entry;
        order.delivery_map = delivery_map;
    }

    @hidden action nth_receiver() {
        order.entry = order.entry + replica;
    }

    @hidden action as_ordered() { }

    @hidden action discard() {
        spare = 1;
    }

    @hidden table replicas {
        key = {
            order.task:         ternary;
            replica:            ternary;
            order.entry:        ternary;
            order.delivery_map: ternary;
        }
        actions = { become; branch_at; nth_receiver; as_ordered; discard; }
        const entries = {
            // task           replica, entry, delivery map
            (task_t.RESPONSE, 0, _, _): as_ordered();
            (task_t.RESPONSE, 1, _, _): become(task_t.ONWARD);
            (task_t.TO_TAG,   0, _, _): as_ordered();
            (task_t.LAID_OUT, 0, _, _): become(task_t.HASH);
            (task_t.BRANCH,   0, _, _): as_ordered();

            // M2U has a replica for each entry after the first.
            EACH_BUT_LAST(DISCARD_IF_BEFORE_ROUTER)
            (task_t.RECEIVER, _, _, _): nth_receiver();

            // A cut has one for each two entries.
            EACH_BUT_LAST(BRANCH_IF_OUTSTANDING)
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

// Ingress, on a replica's own pass: the changes that no look-up waits for.
control FinishCopy(inout headers_t hdr, inout metadata_t meta) {
    @hidden action announce() {
        hdr.meadcast.reserved = meta.announced | (LONGEST & LONGEST_LIST);
    }

    @hidden action announce_tag() {
        hdr.meadcast.reserved = meta.announced | (LONGEST & LONGEST_LIST | TAG);
    }

    @hidden action complete_message() {
        hdr.message.hops = meta.hops & MAX_HOPS;
        hdr.message.reserved = hdr.meadcast.reserved;
        hdr.message.length = 59;  // in the last byte
    }

    @hidden action take_maps() {
        hdr.meadcast.delivery_map = hdr.order.delivery_map;
        hdr.meadcast.router_map = hdr.order.router_map;
    }

    @hidden action take_swapped_maps() {
        SWAP_BYTES(hdr.meadcast.delivery_map, hdr.order.delivery_map)
        SWAP_BYTES(hdr.meadcast.router_map, hdr.order.router_map)
    }

    @hidden table finishes {
        key = {
            meta.task:             ternary;
            meta.wire:             ternary;
            hdr.meadcast.reserved: ternary;
            meta.capabilities:     ternary;
        }
        actions = {
            announce; announce_tag; complete_message; take_maps; take_swapped_maps; NoAction;
        }
        const entries = {
            // task           wire    Reserved capabilities
            (task_t.RESPONSE, _,      HAS_TAG, HAS_TAG): announce_tag();
            (task_t.RESPONSE, _,      _,       _):       announce();
            (task_t.TO_TAG,   _,      _,       _):       complete_message();
            (task_t.TAGGED,   _,      _,       _):       take_swapped_maps();
            (task_t.BRANCH,   THESIS, _,       _):       take_maps();
            (task_t.BRANCH,   LINUX,  _,       _):       take_swapped_maps();
            (TRIMMED,         THESIS, _,       _):       take_maps();
            (TRIMMED,         LINUX,  _,       _):       take_swapped_maps();
        }
        const default_action = NoAction;
    }

    apply {
        finishes.apply();
        Reidentify.apply(hdr, meta);
        Trim.apply(hdr, meta.task);
        hdr.order.setInvalid();
    }
}
