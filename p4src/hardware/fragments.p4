// Lists on fragments. The router treats a fragment like a datagram and never reassembles. Only the
// first has a UDP header; in the others, changes to checksum and port go nowhere.

control MeasureFragment(in headers_t hdr, inout measures_t measures) {
    @hidden action find_room() {
        measures.beyond_limit = ~hdr.fragment.place | ~OFFSET;
    }

    @hidden action subtract() {
        measures.beyond_limit = measures.upper_bytes |-| measures.beyond_limit;
        measures.beyond_or_zero = measures.upper_bytes |-| hdr.udp.length;
    }

    apply {
        find_room();
        subtract();
    }
}

#define MORE      1 &&& 1
#define LAST      0 &&& 1
#define BELOW_8   0 &&& 0xfff8
#define BY_EIGHTS 0 &&& 7

// The measures include the 8 bytes of the Fragment header.
control ValidateFragment(in headers_t hdr, inout metadata_t meta) {
    REFUSE_ACTION

    @hidden action sound() { }

    // The parser guessed what stands before the Fragment header. Reserved must agree.
    @hidden table form_faults {
        key = {
            meta.capabilities:        ternary;
            hdr.meadcast.reserved:    ternary;
            hdr.split_map.isValid():  ternary;
            hdr.meadcast.next_header: ternary;
            hdr.port_list.isValid():  ternary;
            hdr.fragment.next_header: ternary;
        }
        actions = { sound; refuse; }
        const entries = {
            // capabilities
            (NO_FRAGMENTS, _, _, _, _, _): refuse(drop_reason_t.FRAGMENT);

            //  Reserved       split map
            (_, HAS_SPLIT_MAP, false, _, _, _): refuse(drop_reason_t.LENGTH_MISMATCH);
            (_, NO_SPLIT_MAP,  true,  _, _, _): refuse(drop_reason_t.NOT_UDP);

            //  Reserved      next header    port list
            (_, HAS_PORTS, _, NEXT_FRAGMENT, false, _): refuse(drop_reason_t.LENGTH_MISMATCH);
            (_, NO_PORTS,  _, NEXT_FRAGMENT, true,  _): refuse(drop_reason_t.NOT_UDP);

            //              in the fragment
            (_, _, _, _, _, NEXT_UDP): sound();
        }
        const default_action = refuse(drop_reason_t.NOT_UDP);
    }

    @hidden table piece_faults {
        key = {
            meta.measures.upper_bytes:  ternary;
            hdr.fragment.place:         ternary;
            meta.measures.beyond_limit: ternary;
        }
        actions = { sound; refuse; }
        const entries = {
            // bytes    place beyond the limit
            (8,         _,    _):       refuse(drop_reason_t.BAD_FRAGMENT);
            (BY_EIGHTS, _,    BELOW_8): sound();
            (BY_EIGHTS, _,    8):       sound();
            (_,         LAST, BELOW_8): sound();
            (_,         LAST, 8):       sound();
        }
        const default_action = refuse(drop_reason_t.BAD_FRAGMENT);
    }

    @hidden table first_piece_faults {
        key = {
            hdr.udp.isValid():            ternary;
            hdr.fragment.place:           ternary;
            meta.measures.beyond_or_zero: ternary;
            hdr.udp.checksum:             ternary;
            meta.wire:                    ternary;
        }
        actions = { sound; refuse; }
        const entries = {
            // UDP  place beyond UDP checksum, wire
            (false, _,    _,         _, _):      sound();
            (true,  _,    _,         0, THESIS): refuse(drop_reason_t.NO_CHECKSUM);
            (true,  MORE, BELOW_8,   _, _):      sound();
            (true,  LAST, 8,         _, _):      sound();
        }
        const default_action = refuse(drop_reason_t.BAD_FRAGMENT);
    }

    apply {
        switch (form_faults.apply().action_run) {
            sound: {
                switch (piece_faults.apply().action_run) {
                    sound: { first_piece_faults.apply(); }
                }
            }
        }
    }
}

// Two copies may go to one address, and whoever reassembles would mix them up. So a copy adds the
// entries that it skips to its identification.
control Reidentify(inout headers_t hdr, in metadata_t meta) {
    @hidden action add_skipped() {
        hdr.fragment.first_id_byte = hdr.fragment.first_id_byte + hdr.order.entry[7:0];
    }

    @hidden table skips {
        key = {
            meta.task:         ternary;
            meta.branch.alone: ternary;
        }
        actions = { add_skipped; NoAction; }
        const entries = {
            (task_t.RECEIVER, _): add_skipped();
            (TRIMMED,         _): add_skipped();
            (task_t.BRANCH,   0): add_skipped();  // a lone branch was only parsed again
        }
        const default_action = NoAction;
    }

    apply {
        skips.apply();
    }
}
