// The rules of "What a router refuses" in docs/protocol.md. A ternary row can ask for zero but not
// for "not zero", so a table lists the sound packet first, and then ones with ever earlier faults.

control Measure(in headers_t hdr, inout metadata_t meta) {
    apply {
        SubtractList.apply(hdr, meta.measures);
        MapsFit.apply(meta.wire, hdr.meadcast, meta.measures.maps_fit);
        meta.measures.options = meta.measures.after_list - hdr.udp.length;
        meta.measures.options_by_ports = meta.measures.after_ports - hdr.udp.length;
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
            hdr.hop_by_hop.isValid():     ternary;
            meta.measures.after_list:     ternary;
        }
        actions = { sound; refuse; }
        const entries = {
            // kind          to its count next       Hop-   bytes
            //               entry        header     by-Hop left
            (kind_t.REQUEST, 0,     _,    _,         _,     _): refuse(drop_reason_t.BAD_DISCOVERY);
            (_,              _,     1,    NEXT_NONE, false, 0): sound();
            (_,              _,     1,    NEXT_NONE, true,  8): sound();
        }
        const default_action = refuse(drop_reason_t.BAD_DISCOVERY);
    }

    @hidden table payload_faults {
        key = {
            hdr.meadcast.next_header: ternary;
            hdr.hop_by_hop.isValid(): ternary;
            hdr.split_map.isValid():  ternary;
            meta.measures.options:    ternary;
            hdr.udp.checksum:         ternary;
            meta.wire:                ternary;
        }
        actions = { sound; refuse; }
        const entries = {
            // next header  Hop-by- split  bytes check- wire
            //              Hop     map    left  sum
            (NEXT_UDP,      _,      _,     _,    0,     THESIS): refuse(drop_reason_t.NO_CHECKSUM);
            (NEXT_UDP,      false,  false, 0,    _,     _): sound();
            (NEXT_UDP,      true,   false, 8,    _,     _): sound();
            (NEXT_UDP,      false,  true,  8,    _,     _): sound();
            (NEXT_UDP,      true,   true,  16,   _,     _): sound();
            (NEXT_UDP,      _,      _,     _,    _,     _): refuse(drop_reason_t.LENGTH_MISMATCH);
            (NEXT_FRAGMENT, _,      _,     _,    _,     _): refuse(drop_reason_t.FRAGMENT);
        }
        const default_action = refuse(drop_reason_t.NOT_UDP);
    }

    @hidden table port_list_faults {
        key = {
            hdr.port_list.next_header:         ternary;
            hdr.port_list.option_type:         ternary;
            meta.measures.port_length_error:   ternary;
            meta.measures.option_length_error: ternary;
            hdr.hop_by_hop.isValid():          ternary;
            hdr.split_map.isValid():           ternary;
            meta.measures.options_by_ports:    ternary;
            hdr.udp.checksum:                  ternary;
            meta.wire:                         ternary;
        }
        actions = { sound; refuse; }
        const entries = {
            // next    option            length Hop-by- split  bytes check- wire
            // header                    errors Hop     map    left  sum
            (NEXT_UDP, OPTION_PORT_LIST, _, _,  _,      _,     _,    0,     THESIS):
                refuse(drop_reason_t.NO_CHECKSUM);
            (NEXT_UDP, OPTION_PORT_LIST, 0, 0,  false,  false, 0,    _,     _): sound();
            (NEXT_UDP, OPTION_PORT_LIST, 0, 0,  true,   false, 8,    _,     _): sound();
            (NEXT_UDP, OPTION_PORT_LIST, 0, 0,  false,  true,  8,    _,     _): sound();
            (NEXT_UDP, OPTION_PORT_LIST, 0, 0,  true,   true,  16,   _,     _): sound();
            (NEXT_UDP, OPTION_PORT_LIST, _, _,  _,      _,     _,    _,     _):
                refuse(drop_reason_t.LENGTH_MISMATCH);
        }
        const default_action = refuse(drop_reason_t.NOT_UDP);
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
                            if (hdr.port_list.isValid()) {
                                port_list_faults.apply();
                            } else {
                                payload_faults.apply();
                            }
                        }
                    }
                }
            }
        }
    }
}
