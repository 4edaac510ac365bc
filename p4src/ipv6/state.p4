// Ports and per-packet state of the IPv6 router that every v1model program here builds on.
//
// The files in this folder expect a `metadata_t` with a member `ip` of the type below, and a
// `headers_t` with the members that `Ipv6Parser` fills and `Ipv6Deparser` emits.

typedef bit<9> port_t;

const bit<32> FRONT_PORTS = 256;  // 1 to 255 lead out of the switch
// Replica i of a multicast group goes to this port + i. bmv2 queues only 64 packets for a port,
// so a burst that shared one would be cut short.
const port_t RECIRCULATION_PORT = 448;
const port_t KERNEL_PORT = RECIRCULATION_PORT - 1;
const port_t CPU_PORT = 510;

const bit<32> CLONE_TO_CPU = 1;

const bit<8> KEEP_ON_RECIRCULATION = 1;
const bit<8> KEEP_ON_CLONE         = 2;

const bit<32> PORTS_SIZE        = FRONT_PORTS;
const bit<32> HOST_SOURCES_SIZE = 1024;
const bit<32> ROUTES_SIZE       = 16384;
typedef port_t route_port_t;

#include "../shared/ipv6_tables.p4"

const bit<16> ETHERNET_BYTES = 14;
const bit<16> ICMP_BYTES     = 8;
const bit<16> MINIMUM_MTU    = 1280;

// The most of a packet that an ICMPv6 error can quote within the minimum MTU.
const bit<16> QUOTE_BYTES = MINIMUM_MTU - IPV6_BYTES - ICMP_BYTES;

// QUOTE_BYTES in all, in fields no wider than p4c allows.
header quote_t {
    bit<2048> a;
    bit<2048> b;
    bit<2048> c;
    bit<2048> d;
    bit<1664> e;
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
