// The settings, and every change to the headers of a MEADcast packet.

const bit<16> PORT_LISTS = 0x2000;
const bit<16> SUPPORTED  = SPLIT_MAP | TO_ROUTER | PORT_LISTS | LAST_HOP_GUARD | PROBES;

control Settings(inout metadata_t meta) {
    // As in the v1model router. Whatever `capabilities` says, a response announces only what this
    // program has, and its own longest list.
    action configure(@format(IPV6_ADDRESS) address_t address, bit<1> enabled, bit<8> linux_wire,
                     bit<16> capabilities, bit<16> min_dsts) {
        meta.router_address = address;
        meta.enabled = enabled;
        meta.wire = linux_wire;
        meta.capabilities = capabilities;
        meta.min_dsts = min_dsts;
    }

    @hidden action keep_supported() {
        meta.announced = meta.capabilities & SUPPORTED;
    }

    table settings {
        actions = { configure; }
        default_action = configure(UNSPECIFIED, 0, 0, 0, 1);
        size = 1;
    }

    apply {
        settings.apply();
        keep_supported();
    }
}

// Reads the flags, and adds to them a hop for an arrival or the response flag for a response.
control Classify(inout headers_t hdr, inout metadata_t meta) {
    action is(kind_t kind) {
        meta.kind = kind;
    }

    action add_to_flags(kind_t kind, bit<8> step) {
        meta.kind = kind;
        hdr.meadcast.flags = hdr.meadcast.flags + step;
    }

    table kinds {
        key = {
            meta.task:              ternary;
            meta.enabled:           ternary;
            meta.fragmented:        ternary;
            hdr.meadcast.isValid(): ternary;
            meta.wire:              ternary;
            hdr.meadcast.flags:     ternary;
        }
        actions = { is; add_to_flags; }
        const entries = {
            (task_t.RESPONSE, _, _, _, THESIS, _): add_to_flags(kind_t.RESPONSE, 0x40);
            (task_t.RESPONSE, _, _, _, LINUX,  _): add_to_flags(kind_t.RESPONSE, 0x02);
            (task_t.BRANCH,   _, _, _, _,      _): is(kind_t.DATA);
            (TRIMMED,         _, _, _, _,      _): is(kind_t.DATA);
            (task_t.ARRIVAL,  1, 1, _, _,      _): is(kind_t.FRAGMENT);

            (task_t.ARRIVAL, 1, _, true, THESIS, 0x3f):          is(kind_t.DATA);  // 63 hops
            (task_t.ARRIVAL, 1, _, true, THESIS, 0xbf):          is(kind_t.REQUEST);
            (task_t.ARRIVAL, 1, _, true, THESIS, 0x00 &&& 0xc0): add_to_flags(kind_t.DATA, 1);
            (task_t.ARRIVAL, 1, _, true, THESIS, 0x80 &&& 0xc0): add_to_flags(kind_t.REQUEST, 1);
            (task_t.ARRIVAL, 1, _, true, THESIS, 0xc0 &&& 0xc0): is(kind_t.RESPONSE);

            (task_t.ARRIVAL, 1, _, true, LINUX,  0xfc):          is(kind_t.DATA);
            (task_t.ARRIVAL, 1, _, true, LINUX,  0xfd):          is(kind_t.REQUEST);
            (task_t.ARRIVAL, 1, _, true, LINUX,  0x00 &&& 0x03): add_to_flags(kind_t.DATA, 4);
            (task_t.ARRIVAL, 1, _, true, LINUX,  0x01 &&& 0x03): add_to_flags(kind_t.REQUEST, 4);
            (task_t.ARRIVAL, 1, _, true, LINUX,  0x03 &&& 0x03): is(kind_t.RESPONSE);

            (task_t.ARRIVAL, 1, _, true, _, _): is(kind_t.BAD_FLAGS);
        }
        const default_action = is(kind_t.PLAIN);
    }

    apply {
        kinds.apply();
    }
}

#define LEAVE_OUT_ALL(i, next) LEAVE_OUT(i)

// Gives the packet the destination that it is to be routed by. This runs before an arrival has been
// judged, to save stages: it does a packet that is then dropped or replicated no harm.
control Readdress(inout headers_t hdr, inout metadata_t meta) {
    action keep_old_sum() {
        meta.readdressed = 1;
        meta.not_old_checksum = ~hdr.udp.checksum;
        meta.not_old_destination = ~hdr.ipv6.destination;
        meta.not_old_port = ~hdr.udp.destination_port;
    }

    action to_named_router() {
        keep_old_sum();
        hdr.ipv6.destination = meta.named;
    }

    action to_receiver() {
        keep_old_sum();
        hdr.ipv6.destination = meta.receiver;
    }

    // MEADcast to unicast (thesis §2.1.4, step 5).
    action m2u() {
        to_receiver();
        hdr.ipv6.next_header = NEXT_UDP;
        hdr.ipv6.payload_length = hdr.udp.length;
        hdr.hop_by_hop.setInvalid();
        hdr.meadcast.setInvalid();
        EACH_ENTRY(LEAVE_OUT_ALL)
        hdr.split_map.setInvalid();
        hdr.port_list.setInvalid();
        hdr.padding[0].setInvalid();
        hdr.padding[1].setInvalid();
        hdr.padding[2].setInvalid();
    }

    // The nonce stays where it is.
    action respond() {
        hdr.ipv6.destination = hdr.ipv6.source;
        hdr.ipv6.source = meta.router_address;
        hdr.ipv6.hop_limit = 255;
    }

    table readdressing {
        key = {
            meta.task:             ternary;
            meta.kind:             ternary;
            hdr.meadcast.reserved: ternary;
            meta.capabilities:     ternary;
        }
        actions = { to_named_router; to_receiver; m2u; respond; NoAction; }
        const entries = {
            (task_t.RECEIVER, _,           _,               _):               m2u();
            (task_t.RESPONSE, _,           _,               _):               respond();
            (_,               kind_t.DATA, WITH(TO_ROUTER), WITH(TO_ROUTER)): to_named_router();
            (_,               kind_t.DATA, _,               _):               to_receiver();
        }
        const default_action = NoAction;
    }

    apply {
        readdressing.apply();
        if (meta.readdressed == 1 && meta.has_ports == 1) {
            hdr.udp.destination_port = meta.receiver_port;
        }
    }
}

// The changes that no look-up waits for.
control FinishCopy(inout headers_t hdr, inout metadata_t meta) {
    action announce() {
        hdr.meadcast.reserved = meta.announced | (LONGEST & LONGEST_LIST);
    }

    action announce_tag() {
        hdr.meadcast.reserved = meta.announced | (LONGEST & LONGEST_LIST | TAG);
    }

    action complete_message() {
        hdr.message.hops = meta.hops & MAX_HOPS;
        hdr.message.reserved = hdr.meadcast.reserved;
        hdr.message.length = 59;  // in the last byte
    }

    action take_maps() {
        hdr.meadcast.delivery_map = hdr.order.delivery_map;
        hdr.meadcast.router_map = hdr.order.router_map;
    }

    action take_swapped_maps() {
        SWAPPED(hdr.meadcast.delivery_map, hdr.order.delivery_map)
        SWAPPED(hdr.meadcast.router_map, hdr.order.router_map)
    }

    table finishes {
        key = {
            meta.task:             ternary;
            meta.wire:             ternary;
            hdr.meadcast.reserved: ternary;
            meta.capabilities:     ternary;
        }
        actions = {
            announce; announce_tag; complete_message; take_maps; take_swapped_maps; NoAction;
        }
        const entries = {
            (task_t.RESPONSE, _, WITH(TAG), WITH(TAG)): announce_tag();

            (task_t.RESPONSE, _,      _, _): announce();
            (task_t.TO_TAG,   _,      _, _): complete_message();
            (task_t.TAGGED,   _,      _, _): take_swapped_maps();
            (task_t.BRANCH,   THESIS, _, _): take_maps();
            (task_t.BRANCH,   LINUX,  _, _): take_swapped_maps();
            (TRIMMED,         THESIS, _, _): take_maps();
            (TRIMMED,         LINUX,  _, _): take_swapped_maps();
        }
        const default_action = NoAction;
    }

    apply {
        finishes.apply();
        TrimList.apply(hdr, meta.task);
        hdr.order.setInvalid();
    }
}
