// Ports and per-packet state of the IPv6 router that every v1model program here builds on.
//
// The files in this folder expect a `metadata_t` with a member `ip` of the type below, and a
// `headers_t` with the members that `Ipv6Parser` fills and `Ipv6Deparser` emits.

typedef bit<9> port_t;

const bit<32> FRONT_PORTS = 256;  // 1 to 255 lead out of the switch
// Replica i of a multicast group goes to this port + i. bmv2 queues only 64 packets for a port,
// so a burst that shared one would be cut short.
const port_t RECIRCULATION_PORT = 448;
const port_t CPU_PORT = 510;

const bit<32> CLONE_TO_CPU = 1;

const bit<8> KEEP_ON_RECIRCULATION = 1;
const bit<8> KEEP_ON_CLONE         = 2;

enum bit<2> route_t {
    NONE   = 0,
    ROUTER = 1,
    LAN    = 2,
    SHARED = 3   // on a link of this router that may hold hosts and routers alike
}

struct ip_state_t {
    @field_list(KEEP_ON_RECIRCULATION)
    bool      recirculated;
    address_t router_address;  // the source of what this router originates
    mac_t     arrival_mac;
    bool      from_host;

    route_t route;
    @field_list(KEEP_ON_CLONE)
    port_t  port;              // the route's; in a packet-in, the one to report
    mac_t   source_mac;
    mac_t   next_hop_mac;
    bit<16> mtu;

    bit<8> error_kind;
    bool   own_icmp;           // made here, so its checksum is still to be computed
    @field_list(KEEP_ON_CLONE)
    packet_in_reason_t packet_in_reason;
}

enum bit<2> colour_t {
    GREEN  = 0,
    YELLOW = 1,
    RED    = 2
}
