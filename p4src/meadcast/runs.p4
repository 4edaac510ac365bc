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

// Sets `cuts` to the branches that start a run at this hop.
control ReadSplitMap(in bit<64> values, in decoded_t meadcast, out map_t cuts) {
    bit<64> parted;
    bit<8> branches;

    // Each value gets a byte to itself, where bit 4 of (16 + hop - value) says "value <= hop".
    @hidden action compare_all(in bit<8> hop) {
        bit<64> limits = (bit<64>) (16 + hop) * 0x0101010101010101;
        bit<64> even = (limits - ((values >> 4) & 0x0f0f0f0f0f0f0f0f)) & 0x1010101010101010;
        bit<64> odd  = (limits - (values & 0x0f0f0f0f0f0f0f0f)) & 0x1010101010101010;
        parted = (even >> 3) | (odd >> 4);
    }

    // Two answers lie at the bottom of each byte.
    @hidden action gather_answers() {
        parted = (parted | (parted >> 6))  & 0x000f000f000f000f;
        parted = (parted | (parted >> 12)) & 0x000000ff000000ff;
        cuts = (only(0) | ((map_t) (parted | (parted >> 24)) << 16)) & first(branches);
    }

    apply {
        count_ones(meadcast.routers, branches);
        compare_all(meadcast.hops < 15 ? meadcast.hops : 15);
        gather_answers();
    }
}

control CutIntoRuns(in headers_t hdr, inout metadata_t meta, inout standard_metadata_t standard) {
    address_t named_router;

    @hidden action read_named_router() {
        named_router = hdr.entries[meta.run_start].address;
    }

    @hidden action copy_for_each(in map_t runs) {
        bit<8> copies;
        count_ones(runs, copies);
        meta.copies = copies_t.RUNS;
        standard.mcast_grp = (bit<16>) copies;
        exit;
    }

    apply {
        map_t delivery = meta.meadcast.delivery;
        bool whole = delivery == meta.meadcast.routers;
        bool one_branch = delivery & (delivery - 1) == 0;
        meta.meadcast.split = hdr.split_map.isValid() && has(meta.settings.capabilities, SPLIT_MAP);
        if (hdr.share.isValid() && has(meta.settings.capabilities, MARKS)) {
            meta.meadcast.marks = hdr.share.marks & ~meta.meadcast.routers;
        }

        if (meta.meadcast.split && whole) {
            if (!one_branch) {
                ReadSplitMap.apply(hdr.split_map.values, meta.meadcast, meta.cuts);
                if (meta.cuts != only(0)) {
                    copy_for_each(meta.cuts);
                }
            }
        } else if (meta.meadcast.split || !one_branch) {
            // The base rules, or what a base router has left of a split list, to be trimmed.
            copy_for_each(delivery);
        }

        meta.run_start = 0;
        meta.run_end = hdr.meadcast.count;
        if (!whole) {
            map_t later_routers = meta.meadcast.routers & (delivery - 1);
            count_ones(~((delivery << 1) - 1), meta.run_start);
            if (later_routers != 0) {
                Nth.apply(later_routers, 0, meta.run_end);
            }
        }

        read_named_router();
        RouterAddresses.apply(named_router, meta.own_run);
        if (meta.own_run && !one_branch) {  // the split map is stale: the others must go on
            meta.cuts = first(2);
            copy_for_each(meta.cuts);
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

control ServeRun(in headers_t hdr, inout metadata_t meta, inout standard_metadata_t standard) {
    apply {
        bit<8> after_first = meta.run_end - meta.run_start - 1;
        bool too_few = meta.meadcast.split && after_first == 1;
        if (meta.settings.min_dsts > 1) {
            bit<8> branches;
            count_ones(meta.meadcast.delivery, branches);
            too_few = too_few || after_first + 1 - branches < meta.settings.min_dsts;
        }
        too_few = too_few && !has_mark(meta.meadcast, meta.run_start, meta.run_end);
        // The last-hop guard: a list is never handed to a host. With no route to the run's
        // first address, its other receivers may still have one.
        bool to_host = meta.ip.route == route_t.LAN ||
            (meta.ip.route == route_t.SHARED && !has(hdr.meadcast.reserved, TO_ROUTER));
        bool dead_end = meta.ip.route == route_t.NONE ||
            (to_host && has(meta.settings.capabilities, LAST_HOP_GUARD));

        if (meta.own_run || too_few || dead_end) {
            if (!meta.own_run && !too_few) {
                count(packet_kind_t.GUARDED);
            }
            meta.copies = copies_t.ENTRIES;
            standard.mcast_grp = (bit<16>) after_first;
            exit;
        }
    }
}
