// Data delivery in egress: replica k becomes the copy for run k, or the datagram for receiver k.

// MEADcast to unicast (thesis §2.1.4, step 5).
control M2U(inout headers_t hdr, in bit<8> receiver) {
    apply {
        Readdress.apply(hdr, receiver, receiver);
        hdr.ipv6.next_header = NEXT_UDP;
        hdr.ipv6.payload_length = hdr.udp.length;
        hdr.hop_by_hop.setInvalid();
        hdr.meadcast.setInvalid();
        hdr.entries.pop_front(32);
        hdr.split_map.setInvalid();
        if (hdr.port_list.isValid()) {
            hdr.port_list.setInvalid();
            hdr.ports.pop_front(32);
            hdr.padding.pop_front(3);
        }
        count(packet_kind_t.M2U);
    }
}

// The branches of run `run`, and the entries that they take up, each as [first, end).
control FindRun(in metadata_t meta, in bit<8> entries, in bit<8> run,
                out bit<8> first_branch, out bit<8> end_branch, out bit<8> start, out bit<8> end) {
    apply {
        bit<8> branches = ones(meta.meadcast.routers);
        if (meta.cuts != 0) {
            first_branch = nth(meta.cuts, run);
            end_branch = nth(meta.cuts | only(branches), run + 1);
            start = nth(meta.meadcast.routers, first_branch);
        } else {
            start = nth(meta.meadcast.delivery, run);
            first_branch = ones(meta.meadcast.routers & first(start));
            end_branch = first_branch + 1;
        }
        end = entries;
        if (end_branch < branches) {
            end = nth(meta.meadcast.routers, end_branch);
        }
    }
}

control DataCopy(inout headers_t hdr, in metadata_t meta, in bit<8> replica) {
    apply {
        bit<8> receiver = 0;
        if (meta.copies == copies_t.RECEIVERS) {
            receiver = nth(meta.receivers, replica);
        } else if (!meta.meadcast.split) {
            // The base rules: the whole list goes on, with only this branch left to deliver.
            hdr.meadcast.delivery_map =
                on_wire(only(nth(meta.meadcast.delivery, replica)), meta.settings.linux_wire);
            count(packet_kind_t.RUN_COPY);
            return;
        } else {
            bit<8> first_branch;
            bit<8> end_branch;
            bit<8> start;
            bit<8> end;
            FindRun.apply(meta, hdr.meadcast.count, replica, first_branch, end_branch, start, end);
            if (end - start > 2) {
                Trim.apply(hdr, meta, start, end - start, first_branch, end_branch - first_branch);
                count(packet_kind_t.RUN_COPY);
                return;
            }
            receiver = (start + 1) & 31;  // a run of one receiver needs no list
        }
        M2U.apply(hdr, receiver);
    }
}
