// Forwarding at the origin border router (§4.2.1): a copy for each cached shim.

const bit<8> UPCALL_CACHE_MISS = 6;

control Origin(in headers_t hdr, inout ip_state_t ip, inout standard_metadata_t standard) {
    action originate(bit<16> copies) {
        standard.mcast_grp = copies;
    }

    // The paper's FRMHdrCache. A multicast group has a replica for each shim, on the port of the
    // child at the root of its subtree, and replica 0 on the port of each LAN with listeners.
    table header_cache {
        key = { hdr.ipv6.destination: exact @name("group") @format(IPV6_ADDRESS); }
        actions = { originate; @defaultonly NoAction; }
        const default_action = NoAction;
        size = 1024;
    }

    apply {
        if (header_cache.apply().miss) {  // the control plane fills it, and sends the packet back
            MeteredUpcall.apply(ip, standard, UPCALL_CACHE_MISS);
        }
    }
}

bit<16> bytes_of(in shim_t shim) {
    return 4 + ((bit<16>) shim.words << 2);
}

control AddShim(inout headers_t hdr, inout filter_t tree, inout standard_metadata_t standard) {
    action add_shim(bit<4> hashes, bit<12> words, bit<16> checksum, filter_t filter) {
        hdr.shim = { hashes, words, checksum };
        tree = filter;
    }

    // The shim that each replica gets, in all groups.
    table shims {
        key = { standard.egress_rid: exact @name("replica"); }
        actions = { add_shim; @defaultonly NoAction; }
        const default_action = NoAction;
        size = 4096;
    }

    apply {
        if (shims.apply().miss) {
            mark_to_drop(standard);
            exit;
        } else if (hdr.shim.words == SHORT_WORDS) {
            hdr.short_filter = { tree[255:0] };
        } else if (hdr.shim.words == MEDIUM_WORDS) {
            hdr.medium_filter = { tree[799:0] };
        } else {
            hdr.long_filter = { tree };
        }
        hdr.ipv6.next_header = NEXT_SHIM;
        hdr.ipv6.payload_length = hdr.ipv6.payload_length |+| bytes_of(hdr.shim);
    }
}

control RemoveShim(inout headers_t hdr) {
    apply {
        hdr.ipv6.next_header = NEXT_UDP;
        hdr.ipv6.payload_length = hdr.ipv6.payload_length - bytes_of(hdr.shim);
        hdr.shim.setInvalid();
        hdr.short_filter.setInvalid();
        hdr.medium_filter.setInvalid();
        hdr.long_filter.setInvalid();
    }
}
