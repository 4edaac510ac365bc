// Data delivery in egress: replica k becomes the copy for run k, or the datagram for entry k + 1
// of a run that is served here.

// MEADcast to unicast (thesis §2.1.4, step 5).
control M2U(inout headers_t hdr, inout metadata_t meta, in bit<8> receiver) {
    apply {
        Readdress.apply(hdr, receiver, receiver);
        if (meta.meadcast.marks & only(receiver) != 0 && has(meta.settings.capabilities, SHARES)) {
            ChooseGroup.apply(hdr, meta.group);
        }
        hdr.ipv6.next_header = hdr.fragment.isValid() ? NEXT_FRAGMENT : NEXT_UDP;
        hdr.ipv6.payload_length = meta.upper_bytes;
        hdr.hop_by_hop.setInvalid();
        hdr.meadcast.setInvalid();
        hdr.entries.pop_front(32);
        hdr.split_map.setInvalid();
        hdr.share.setInvalid();
        if (hdr.port_list.isValid()) {
            hdr.port_list.setInvalid();
            hdr.ports.pop_front(32);
            hdr.padding.pop_front(3);
        }
        count(packet_kind_t.M2U);
    }
}

// Where run `run` lies: its branches and its entries, each as [first, end).
control FindRun(in metadata_t meta, in bit<8> entries, in bit<8> run,
                out bit<8> first_branch, out bit<8> end_branch, out bit<8> start, out bit<8> end) {
    Nth() nth;

    apply {
        bit<8> branches;
        count_ones(meta.meadcast.routers, branches);
        if (meta.cuts != 0) {
            nth.apply(meta.cuts, run, first_branch);
            nth.apply(meta.cuts | only(branches), run + 1, end_branch);
            nth.apply(meta.meadcast.routers, first_branch, start);
        } else {
            nth.apply(meta.meadcast.delivery, run, start);
            count_ones(meta.meadcast.routers & first(start), first_branch);
            end_branch = first_branch + 1;
        }
        end = entries;
        if (end_branch < branches) {
            nth.apply(meta.meadcast.routers, end_branch, end);
        }
    }
}

control DataCopy(inout headers_t hdr, inout metadata_t meta, inout standard_metadata_t standard) {
    apply {
        bit<8> replica = (bit<8>) standard.egress_rid;
        bit<8> start;  // the entry before the receiver's, or the first of the run
        bool listed = false;

        if (meta.copies == copies_t.ENTRIES) {
            start = meta.run_start + replica;
            if (meta.meadcast.routers & only(start + 1) != 0) {
                mark_to_drop(standard);  // a spare replica: this entry is no receiver
                exit;
            }
        } else if (meta.meadcast.split) {
            bit<8> first_branch;
            bit<8> end_branch;
            bit<8> end;
            FindRun.apply(meta, hdr.meadcast.count, replica, first_branch, end_branch, start, end);
            // A run of one receiver needs no list, unless it stands for a LAN.
            if (end - start > 2 || has_mark(meta.meadcast, start, end)) {
                Trim.apply(hdr, meta, start, end - start, first_branch, end_branch - first_branch);
                listed = true;
            }
        } else {
            // The base rules: the whole list goes on, with only this branch left to deliver.
            Nth.apply(meta.meadcast.delivery, replica, start);
            hdr.meadcast.delivery_map = on_wire(only(start), meta.settings.linux_wire);
            listed = true;
        }
        Reidentify.apply(hdr.fragment, start);
        if (listed) {
            count(packet_kind_t.RUN_COPY);
        } else {
            M2U.apply(hdr, meta, (start + 1) & 31);  // within the stack even if a group is wrong
        }
    }
}
