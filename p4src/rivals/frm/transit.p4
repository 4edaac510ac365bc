// Forwarding at intermediate routers (§4.2.2), with no state for a group.
//
// Ingress makes a replica for every neighbour, and egress keeps those whose edge is in the filter.
// As in the paper, an edge is a ternary entry that cares only for the bits which it hashes to.

const bit<8>  UPCALL_UNWANTED = 7;
const bit<16> ALL_NEIGHBOURS  = 1;  // a multicast group

action in_tree() { }

control Transit(in headers_t hdr, inout metadata_t meta, inout standard_metadata_t standard) {
    action deliver(bit<16> copies) {
        standard.mcast_grp = copies;
    }

    // The groups with listeners here. A multicast group adds their LANs to ALL_NEIGHBOURS.
    table local_members {
        key = { hdr.ipv6.destination: exact @name("group") @format(IPV6_ADDRESS); }
        actions = { deliver; @defaultonly NoAction; }
        const default_action = NoAction;
        size = 1024;
    }

    // All of this domain's edges: a hit says that the tree goes on from here.
    table any_edge {
        key = {
            hdr.shim.hashes: exact   @name("hashes");
            hdr.shim.words:  exact   @name("words");
            meta.filter:     ternary @name("filter");
        }
        actions = { in_tree; @defaultonly NoAction; }
        const default_action = NoAction;
        size = FRONT_PORTS;
    }

    apply {
        if (!hdr.udp.isValid() ||
            hdr.ipv6.payload_length != hdr.udp.length |+| bytes_of(hdr.shim)) {
            drop(drop_reason_t.LENGTH_MISMATCH);
        } else if (standard.checksum_error == 1) {
            drop(drop_reason_t.NO_CHECKSUM);
        } else if (local_members.apply().miss) {
            if (any_edge.apply().miss) {  // a false positive: the neighbour is asked to stop
                MeteredUpcall.apply(meta.ip, standard, UPCALL_UNWANTED);
            }
            standard.mcast_grp = ALL_NEIGHBOURS;
        }
    }
}

control TestEdge(in headers_t hdr, in metadata_t meta, inout standard_metadata_t standard) {
    // The edge from this domain to the one behind each port.
    table edges {
        key = {
            standard.egress_port: exact   @name("port");
            hdr.shim.hashes:      exact   @name("hashes");
            hdr.shim.words:       exact   @name("words");
            meta.filter:          ternary @name("filter");
        }
        actions = { in_tree; @defaultonly NoAction; }
        const default_action = NoAction;
        size = FRONT_PORTS;
    }

    apply {
        if (edges.apply().miss || standard.egress_port == meta.arrival_port) {
            mark_to_drop(standard);
            exit;
        }
    }
}
