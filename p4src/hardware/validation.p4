// The rules of "What a router refuses" in docs/protocol.md. A ternary row can ask for zero but not
// for "not zero", so a table lists the sound packet first, and then ones with ever earlier faults.

#define LENGTH_ROW(i, n)                                                                     \
    n: expect(8w0 - (1 + 2 * n), 16w0 - LIST_BYTES(n), 16w0 - LIST_BYTES(n) - PORT_BYTES(n), \
              8w0 - PORT_UNITS(n), 8w0 - 2 * n);
#define FITS_ROWS(i, n)                                                            \
    (THESIS, n, 0 &&& FROM(THESIS, n), 0 &&& FROM(THESIS, n)): fit();              \
    (LINUX,  n, 0 &&& FROM(LINUX, n),  0 &&& FROM(LINUX, n)):  fit();

control Measure(in headers_t hdr, inout metadata_t meta) {
    action expect(bit<8> minus_length, bit<16> minus_bytes, bit<16> minus_bytes_with_ports,
                  bit<8> minus_port_length, bit<8> minus_option_length) {
        meta.measures.count_fits = 1;
        meta.measures.length_error = hdr.meadcast.length + minus_length;
        meta.measures.after_list = hdr.ipv6.payload_length + minus_bytes;
        meta.measures.after_ports = hdr.ipv6.payload_length + minus_bytes_with_ports;
        meta.measures.port_length_error = hdr.port_list.length + minus_port_length;
        meta.measures.option_length_error = hdr.port_list.option_length + minus_option_length;
    }

    table list_lengths {
        key = { hdr.meadcast.count: exact; }
        actions = { expect; NoAction; }
        const entries = { EACH_ENTRY(LENGTH_ROW) }
        const default_action = NoAction;
    }

    action fit() {
        meta.measures.maps_fit = 1;
    }

    table map_ends {
        key = {
            meta.wire:                 ternary;
            hdr.meadcast.count:        ternary;
            hdr.meadcast.router_map:   ternary;
            hdr.meadcast.delivery_map: ternary;
        }
        actions = { fit; NoAction; }
        const entries = { EACH_ENTRY(FITS_ROWS) }
        const default_action = NoAction;
    }

    apply {
        list_lengths.apply();
        map_ends.apply();
        meta.measures.options = meta.measures.after_list - hdr.udp.length;
        meta.measures.options_by_ports = meta.measures.after_ports - hdr.udp.length;
        Compare.apply(meta.named, hdr.ipv6.destination, meta.measures.to_first_entry);
    }
}

#define TWO(wire, i, next) (ONLY(wire, i) | ONLY(wire, next))
#define LAST_IS_ROUTER(wire, i, n) (1, wire, n, HAS(wire, i), _): REFUSE(ROUTER_WITHOUT_RECEIVER);
#define TWO_ROUTERS(wire, i, next) \
    (1, wire, _, WITH(TWO(wire, i, next)), _): REFUSE(ROUTER_WITHOUT_RECEIVER);
#define ON_RECEIVER(wire, i) \
    (1, wire, _, 0 &&& ONLY(wire, i), HAS(wire, i)): REFUSE(DELIVERY_ON_RECEIVER);
#define LAST_IS_ROUTER_ROWS(i, n) LAST_IS_ROUTER(THESIS, i, n) LAST_IS_ROUTER(LINUX, i, n)
#define TWO_ROUTERS_ROWS(i, next) TWO_ROUTERS(THESIS, i, next) TWO_ROUTERS(LINUX, i, next)
#define ON_RECEIVER_ROWS(i, next) ON_RECEIVER(THESIS, i) ON_RECEIVER(LINUX, i)

control Validation(in headers_t hdr, inout metadata_t meta) {
    REFUSE_ACTION
    action sound() { }

    table header_faults {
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
            (kind_t.FRAGMENT,  _, _, _, _,               _): REFUSE(FRAGMENT);
            (kind_t.BAD_FLAGS, 0, _, _, _,               _): REFUSE(BAD_FLAGS);
            (kind_t.DATA,      0, _, 1, WITH(SPLIT_MAP), 1): sound();
            (kind_t.DATA,      0, _, 1, WITH(SPLIT_MAP), _): REFUSE(LENGTH_MISMATCH);
            (_,                0, _, 1, _,               0): sound();
            (_,                0, _, 1, _,               _): REFUSE(LENGTH_MISMATCH);
            (_,                0, 0, _, _,               _): REFUSE(EMPTY_LIST);
            (_,                0, _, _, _,               _): REFUSE(LIST_TOO_LONG);
        }
        const default_action = REFUSE(SEGMENTS_LEFT);
    }

    table discovery_faults {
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
            (kind_t.REQUEST, 0, _, _,         _,     _): REFUSE(BAD_DISCOVERY);
            (_,              _, 1, NEXT_NONE, false, 0): sound();
            (_,              _, 1, NEXT_NONE, true,  8): sound();
        }
        const default_action = REFUSE(BAD_DISCOVERY);
    }

    table payload_faults {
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
            (NEXT_UDP,      _,     _,     _,  0, THESIS): REFUSE(NO_CHECKSUM);
            (NEXT_UDP,      false, false, 0,  _, _):      sound();
            (NEXT_UDP,      true,  false, 8,  _, _):      sound();
            (NEXT_UDP,      false, true,  8,  _, _):      sound();
            (NEXT_UDP,      true,  true,  16, _, _):      sound();
            (NEXT_UDP,      _,     _,     _,  _, _):      REFUSE(LENGTH_MISMATCH);
            (NEXT_FRAGMENT, _,     _,     _,  _, _):      REFUSE(FRAGMENT);
        }
        const default_action = REFUSE(NOT_UDP);
    }

#define PORTS_AND_UDP NEXT_UDP, OPTION_PORT_LIST
    table port_list_faults {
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
            (PORTS_AND_UDP, _, _, _,     _,     _,  0, THESIS): REFUSE(NO_CHECKSUM);
            (PORTS_AND_UDP, 0, 0, false, false, 0,  _, _):      sound();
            (PORTS_AND_UDP, 0, 0, true,  false, 8,  _, _):      sound();
            (PORTS_AND_UDP, 0, 0, false, true,  8,  _, _):      sound();
            (PORTS_AND_UDP, 0, 0, true,  true,  16, _, _):      sound();
            (PORTS_AND_UDP, _, _, _,     _,     _,  _, _):      REFUSE(LENGTH_MISMATCH);
        }
        const default_action = REFUSE(NOT_UDP);
    }

    table map_faults {
        key = {
            meta.measures.maps_fit:    ternary;
            meta.wire:                 ternary;
            hdr.meadcast.count:        ternary;
            hdr.meadcast.router_map:   ternary;
            hdr.meadcast.delivery_map: ternary;
        }
        actions = { sound; refuse; }
        const entries = {
            (0, _,      _, _,                     _): REFUSE(BITS_PAST_LIST);
            (1, THESIS, _, 0 &&& ONLY(THESIS, 0), _): REFUSE(FIRST_NOT_ROUTER);
            (1, LINUX,  _, 0 &&& ONLY(LINUX, 0),  _): REFUSE(FIRST_NOT_ROUTER);
            EACH_ENTRY(LAST_IS_ROUTER_ROWS)
            EACH_BUT_LAST(TWO_ROUTERS_ROWS)
            EACH_ENTRY(ON_RECEIVER_ROWS)
            (1, _,      _, _,                     0): REFUSE(NO_DELIVERY);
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
