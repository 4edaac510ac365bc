// The states of `RouterParser` that walk the list. They copy entry `wanted` and the next into
// metadata, and later the next one's port.
//
//   seek_0 ─▶ pass_0 ─▶ seek_1 ─▶ pass_1 ─▶ ...
//     ▼                   ▼
//   pick_0 ─▶ rest_0 ─▶ (pick_1 ─▶) rest_1 ─▶ ... ─▶ after_list

#define AT_ENTRY(i, next)                                                                     \
    state seek_##i {                                                                          \
        transition select(wanted) { i: pick_##i; default: pass_##i; }                         \
    }                                                                                         \
    state pass_##i {                                                                          \
        packet.extract(hdr.entries[i]);                                                       \
        transition seek_##next;                                                               \
    }                                                                                         \
    state pick_##i {                                                                          \
        meta.named = packet.lookahead<address_t>();                                           \
        packet.extract(hdr.entries[i]);                                                       \
        meta.receiver = packet.lookahead<address_t>();                                        \
        transition rest_##i;                                                                  \
    }                                                                                         \
    state rest_##i {                                                                          \
        packet.extract(hdr.entries[next]);                                                    \
        transition select(hdr.meadcast.count) { next + 1: after_list; default: rest_##next; } \
    }

#define AT_PORT(i, next)                                                                         \
    state seek_port_##i {                                                                        \
        packet.extract(hdr.ports[i]);                                                            \
        transition select(wanted) { i: pick_port_##i; default: seek_port_##next; }               \
    }                                                                                            \
    state pick_port_##i {                                                                        \
        meta.receiver_port = packet.lookahead<bit<16>>();                                        \
        transition rest_ports_##i;                                                               \
    }                                                                                            \
    state rest_ports_##i {                                                                       \
        packet.extract(hdr.ports[next]);                                                         \
        transition select(hdr.meadcast.count) { next + 1: padding; default: rest_ports_##next; } \
    }

#define LIST_STATES                           \
    EACH_BUT_LAST(AT_ENTRY)                   \
    EACH_BUT_LAST(AT_PORT)                    \
    state seek_15 { transition accept; }      \
    state rest_15 { transition accept; }      \
    state seek_port_15 { transition accept; } \
    state rest_ports_15 { transition accept; }
