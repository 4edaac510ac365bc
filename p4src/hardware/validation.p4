// The rules of "What a router refuses" in docs/protocol.md. A ternary row can ask for zero but not
// for "not zero", so a table lists the sound packet first, and then ones with ever earlier faults.

control Measure(in headers_t hdr, inout metadata_t meta) {
    apply {
        SubtractList.apply(hdr, meta.measures);
        MapsFit.apply(meta.wire, hdr.meadcast, meta.measures.maps_fit);
        meta.measures.beyond_udp = meta.measures.upper_bytes - hdr.udp.length;
        MeasureFragment.apply(hdr, meta.measures);
        Compare.apply(meta.named, hdr.ipv6.destination, meta.measures.to_first_entry);
    }
}

control Validation(in headers_t hdr, inout metadata_t meta) {
    REFUSE_ACTION

    @hidden action sound() { }

    @hidden table header_faults {
        key = {
            meta.kind:                  ternary;
            hdr.meadcast.segments_left: ternary;
            hdr.meadcast.count:         ternary;
            meta.measures.count_fits:   ternary;
            hdr.meadcast.reserved:      ternary;
            meta.measures.length_error: ternary;
        }
        actions = { sound; refuse; }
        const entries = {
            // kind, segments left, count, count fits, Reserved, length error
            (kind_t.FRAGMENT,  _, _, _, _,             _): refuse(drop_reason_t.FRAGMENT);
            (kind_t.BAD_FLAGS, 0, _, _, _,             _): refuse(drop_reason_t.BAD_FLAGS);
            (kind_t.DATA,      0, _, 1, HAS_SPLIT_MAP, 1): sound();
            (kind_t.DATA,      0, _, 1, HAS_SPLIT_MAP, _): refuse(drop_reason_t.LENGTH_MISMATCH);
            (_,                0, _, 1, _,             0): sound();
            (_,                0, _, 1, _,             _): refuse(drop_reason_t.LENGTH_MISMATCH);
            (_,                0, 0, _, _,             _): refuse(drop_reason_t.EMPTY_LIST);
            (_,                0, _, _, _,             _): refuse(drop_reason_t.LIST_TOO_LONG);
        }
        const default_action = refuse(drop_reason_t.SEGMENTS_LEFT);
    }

    @hidden table discovery_faults {
        key = {
            meta.kind:                    ternary;
            meta.measures.to_first_entry: ternary;
            hdr.meadcast.count:           ternary;
            hdr.meadcast.next_header:     ternary;
            meta.measures.upper_bytes:    ternary;
        }
        actions = { sound; refuse; }
        const entries = {
            // kind          to its count next       bytes
            //               entry        header     left
            (kind_t.REQUEST, 0,     _,    _,         _): refuse(drop_reason_t.BAD_DISCOVERY);
            (_,              _,     1,    NEXT_NONE, 0): sound();
        }
        const default_action = refuse(drop_reason_t.BAD_DISCOVERY);
    }

    @hidden action whole() { }
    @hidden action piece() { }

    @hidden table payload_faults {
        key = {
            hdr.meadcast.next_header:          ternary;
            hdr.port_list.isValid():           ternary;
            hdr.port_list.option_type:         ternary;
            hdr.port_list.next_header:         ternary;
            meta.measures.port_length_error:   ternary;
            meta.measures.option_length_error: ternary;
        }
        actions = { whole; piece; refuse; }
        const entries = {
            // next header  port list
            (NEXT_UDP,      false, _, _, _, _): whole();
            (NEXT_FRAGMENT, false, _, _, _, _): piece();

            //        its option        its next       length errors
            (_, true, OPTION_PORT_LIST, NEXT_UDP,      0, 0): whole();
            (_, true, OPTION_PORT_LIST, NEXT_FRAGMENT, 0, 0): piece();
            (_, true, OPTION_PORT_LIST, NEXT_UDP,      _, _): refuse(drop_reason_t.LENGTH_MISMATCH);
            (_, true, OPTION_PORT_LIST, NEXT_FRAGMENT, _, _): refuse(drop_reason_t.LENGTH_MISMATCH);
        }
        const default_action = refuse(drop_reason_t.NOT_UDP);
    }

    @hidden table datagram_faults {
        key = {
            meta.measures.beyond_udp: ternary;
            hdr.udp.checksum:         ternary;
            meta.wire:                ternary;
        }
        actions = { sound; refuse; }
        const entries = {
            // bytes left, checksum, wire
            (_, 0, THESIS): refuse(drop_reason_t.NO_CHECKSUM);
            (0, _, _):      sound();
        }
        const default_action = refuse(drop_reason_t.LENGTH_MISMATCH);
    }

    @hidden table map_faults {
        key = {
            meta.measures.maps_fit:    ternary;
            meta.wire:                 ternary;
            hdr.meadcast.count:        ternary;
            hdr.meadcast.router_map:   ternary;
            hdr.meadcast.delivery_map: ternary;
        }
        actions = { sound; refuse; }
        const entries = {
            // fit, wire, count, router map, delivery map
            (0, _,      _, _,                       _): refuse(drop_reason_t.BITS_PAST_LIST);
            (1, THESIS, _, 0 &&& FIRST_ENTRY,       _): refuse(drop_reason_t.FIRST_NOT_ROUTER);
            (1, LINUX,  _, 0 &&& FIRST_ENTRY_LINUX, _): refuse(drop_reason_t.FIRST_NOT_ROUTER);
            EACH_ENTRY(REFUSE_IF_LAST_AND_ROUTER)
            EACH_BUT_LAST(REFUSE_IF_ROUTER_BEFORE_ROUTER)
            EACH_ENTRY(REFUSE_IF_OUTSTANDING_RECEIVER)
            (1, _,      _, _,                       0): refuse(drop_reason_t.NO_DELIVERY);
        }
        const default_action = sound;
    }

    apply {
        switch (header_faults.apply().action_run) {
            sound: {
                if (meta.kind != kind_t.DATA) {
                    discovery_faults.apply();
                } else {
                    switch (map_faults.apply().action_run) {
                        sound: {
                            switch (payload_faults.apply().action_run) {
                                whole: { datagram_faults.apply(); }
                                piece: { ValidateFragment.apply(hdr, meta); }
                            }
                        }
                    }
                }
            }
        }
    }
}
