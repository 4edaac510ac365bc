// Data delivery in ingress (thesis §2.1.4, §4.2).
//
// A branch is a router and the receivers after it. A run is the branches that travel on together:
// always one under the base rules, and with a split map all those whose paths have not yet parted.
//
//   CutIntoRuns   several runs: one copy for each, which comes back here with a single run
//   AddressRun    a single run: addressed to its first receiver, or to its first router
//   ServeRun      M2U, if this router is the one to serve the run; otherwise it is forwarded
//
// Every copy holds fewer branches than its original or has lost its list, so none can loop.

// The branches whose value in the split map is at most `hop`, with branch 0 at position 0.
// Each value gets a byte to itself, where bit 4 of (16 + hop - value) is the answer.
map_t parted_by(in bit<64> values, in bit<8> hop) {
    bit<64> limits = (bit<64>) (hop < 15 ? 16 + hop : 31) * 0x0101010101010101;
    bit<64> even = (limits - ((values >> 4) & 0x0f0f0f0f0f0f0f0f)) & 0x1010101010101010;
    bit<64> odd  = (limits - (values & 0x0f0f0f0f0f0f0f0f)) & 0x1010101010101010;
    bit<64> packed = (even >> 3) | (odd >> 4);
    packed = (packed | (packed >> 6))  & 0x000f000f000f000f;
    packed = (packed | (packed >> 12)) & 0x000000ff000000ff;
    return (map_t) (packed | (packed >> 24)) << 16;
}

control CutIntoRuns(in headers_t hdr, inout metadata_t meta, inout standard_metadata_t standard) {
    address_t named_router;

    action own_branch() {
        meta.own_run = true;
    }

    // The addresses under which a list may name this router.
    table router_addresses {
        key = { named_router: exact @name("address") @format(IPV6_ADDRESS); }
        actions = { own_branch; @defaultonly NoAction; }
        const default_action = NoAction;
        size = 1024;
    }

    @hidden action copy_runs(in bit<8> runs) {
        meta.copies = copies_t.RUNS;
        standard.mcast_grp = (bit<16>) runs;
        exit;
    }

    apply {
        meta.meadcast.split = hdr.split_map.isValid() && has(meta.settings.capabilities, SPLIT_MAP);
        bool whole = meta.meadcast.delivery == meta.meadcast.routers;
        bool one_branch = meta.meadcast.delivery & (meta.meadcast.delivery - 1) == 0;

        if (meta.meadcast.split && whole) {
            if (!one_branch) {
                meta.cuts = (only(0) | parted_by(hdr.split_map.values, meta.meadcast.hops))
                          & first(ones(meta.meadcast.routers));
                if (meta.cuts != only(0)) {
                    copy_runs(ones(meta.cuts));
                }
            }
        } else if (meta.meadcast.split || !one_branch) {
            // The base rules, or what a base router has left of a split list, to be trimmed.
            copy_runs(ones(meta.meadcast.delivery));
        }

        meta.run_start = 0;
        meta.receivers = first(hdr.meadcast.count) & ~meta.meadcast.routers;
        if (!whole) {
            map_t after_router = meta.meadcast.delivery - 1;
            meta.run_start = 31 - ones(after_router);
            meta.receivers = meta.receivers & after_router
                           & ~from_first_set(meta.meadcast.routers & after_router);
        }

        named_router = hdr.entries[meta.run_start].address;
        router_addresses.apply();
        if (meta.own_run && !one_branch) {  // the split map is stale: the others must go on
            meta.cuts = first(2);
            copy_runs(2);
        }
    }
}

control AddressRun(inout headers_t hdr, in metadata_t meta) {
    apply {
        bit<8> first_receiver = meta.run_start + 1;
        bool to_router = has(hdr.meadcast.reserved & meta.settings.capabilities, TO_ROUTER);
        Readdress.apply(hdr, to_router ? meta.run_start : first_receiver, first_receiver);
    }
}

control ServeRun(inout metadata_t meta, inout standard_metadata_t standard) {
    apply {
        bit<8> receivers = ones(meta.receivers);
        bool too_few = receivers < meta.settings.min_dsts || (meta.meadcast.split && receivers == 1);
        // The last-hop guard: a list is never handed to a host. With no route to the run's
        // first address, its other receivers may still have one.
        bool dead_end = meta.ip.route == route_t.NONE ||
            (meta.ip.route == route_t.LAN && has(meta.settings.capabilities, LAST_HOP_GUARD));

        if (meta.own_run || too_few || dead_end) {
            if (!meta.own_run && !too_few) {
                count(packet_kind_t.GUARDED);
            }
            meta.copies = copies_t.RECEIVERS;
            standard.mcast_grp = (bit<16>) receivers;
            exit;
        }
    }
}
