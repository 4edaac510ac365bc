// The headers and per-packet state of the hardware router. Nothing outlives a packet.

struct headers_t {
    TARGET_HEADERS
    order_t               order;
    message_t             message;
    packet_in_t           packet_in;
    packet_out_t          packet_out;
    ethernet_t            ethernet;
    probe_hop_t           probe_hop;
    ipv6_t                ipv6;
    icmp_t                icmp;
    neighbour_target_t    target;
    link_address_option_t link_address;

    hop_by_hop_t          hop_by_hop;
    meadcast_t            meadcast;
    carried_t[LONGEST]    entries;
    split_map_t           split_map;
    port_list_t           port_list;
    word_t[LONGEST]       ports;
    word_t[3]             padding;
    fragment_t            fragment;
    udp_t                 udp;
}

enum bit<8> kind_t {
    PLAIN     = 0,  // any packet at all while MEADcast is turned off
    DATA      = 1,
    REQUEST   = 2,
    RESPONSE  = 3,
    BAD_FLAGS = 4,
    FRAGMENT  = 5
}

// A step looks only at packets that are still OPEN.
enum bit<8> fate_t {
    OPEN       = 0,
    DROP       = 1,
    PORT       = 2,
    REPLICAS   = 3,
    PROBE      = 4,  // to the port that a link probe names
    ECHO       = 5,
    ADVERTISE  = 6,
    SEEN       = 7,  // these three go to the controller
    MISSING    = 8,
    PROBE_BACK = 9
}

enum bit<2> scope_t {
    ROUTABLE    = 0,
    MULTICAST   = 1,
    UNSPECIFIED = 2,
    LOCAL       = 3
}

const scope_t ROUTABLE = scope_t.ROUTABLE;

// What `Validation` needs of the packet as it arrived. Each `_error` is 0 in a sound one.
struct measures_t {
    bit<1>  count_fits;
    bit<8>  length_error;    // or 1, with a split map
    bit<16> upper_bytes;     // after the list and its ports: the datagram, or a fragment
    bit<16> beyond_udp;      // those, less UDP's length
    bit<16> beyond_or_zero;  // the same, but 0 if that is negative
    bit<16> beyond_limit;    // those, less the room that a fragment's offset leaves, or 0
    bit<8>  port_length_error;
    bit<8>  option_length_error;
    bit<1>  maps_fit;
    bit<1>  to_first_entry;
}

// What the controller's tables say of the packet's addresses.
struct standing_t {
    bool true_source;     // its port's hosts may use it
    bool allowed_sender;
    bool own;             // the destination is this router
}

// The branch or run at `meta.entry`, and what is outstanding.
struct branch_t {
    bool    own;
    bit<16> first_receiver;
    bit<32> later_routers;
    bit<16> span;       // its entries, less the first
    bit<16> receivers;
    bit<16> shortfall;  // from min_dsts
    bit<16> copies;     // replicas that a cut needs
    bit<1>  alone;      // one branch is outstanding,
    bit<16> start;      // at this entry
}

struct metadata_t {
    // From the parser.
    task_t    task;
    bit<16>   entry;
    address_t named;     // the list's entry of that number
    address_t receiver;  // and the next
    bit<1>    has_ports;
    bit<16>   receiver_port;
    bit<1>    fragmented;

    // From `settings`.
    address_t router_address;
    bit<1>    enabled;
    bit<8>    wire;
    bit<16>   capabilities;
    bit<16>   announced;
    bit<16>   min_dsts;

    kind_t    kind;
    fate_t    fate;
    bit<1>    refused;  // `reason` is to be counted
    bit<8>    reason;
    bit<1>    tallied;  // `tally` is to be counted
    bit<8>    tally;

    bit<16>   arrival_port;
    peer_t    peer;
    mac_t     arrival_mac;
    mac_t     mac_error;  // 0 if the frame is addressed to `arrival_mac`
    bit<1>    to_group;
    address_t addressed;  // the final destination, or what a solicitation asks for
    scope_t   addressed_scope;
    scope_t   source_scope;
    bit<1>    asks_us;  // it is addressed to `router_address`
    bit<8>    colour;   // of a meter

    measures_t measures;
    standing_t standing;
    branch_t   branch;
    bit<8>     hops;     // of a request, in the low six bits
    bit<1>     our_hop;  // it is the one that a probe asks for
    bit<8>     request_replicas;

    route_t   route;
    bool      host_known;
    scope_t   route_scope;
    bit<16>   port;
    mac_t     source_mac;
    mac_t     next_hop_mac;
    bit<16>   mtu;
    bit<16>   excess;  // over the MTU
    bit<16>   group;   // multicast group k makes k replicas

    // A checksum to compute as the packet leaves, as checksums.p4 says.
    bit<1>    readdressed;
    bit<1>    advertised;
    bit<16>   not_old_checksum;
    bit<16>   not_old_port;

    TARGET_METADATA
}

const bit<8> GREEN = 0;

// Patterns for rows. These match Reserved or the capabilities, whatever other bits they have.
#define HAS_SPLIT_MAP SPLIT_MAP &&& SPLIT_MAP
#define HAS_TO_ROUTER TO_ROUTER &&& TO_ROUTER
#define HAS_PROBES    PROBES &&& PROBES
#define HAS_PROBE     PROBE &&& PROBE
#define HAS_TAG       TAG &&& TAG
#define HAS_PORTS     PORTS_INSIDE &&& PORTS_INSIDE
#define NO_SPLIT_MAP  0 &&& SPLIT_MAP
#define NO_PORTS      0 &&& PORTS_INSIDE
#define NO_GUARD      0 &&& LAST_HOP_GUARD
#define NO_FRAGMENTS  0 &&& FRAGMENTS

// How far into the list egress's search for a cut has come.
struct search_t {
    bit<8>  wanted;    // the cut is at this router from here, counting from 1. 0 once it is found
    bit<8>  entries;   // passed so far
    bit<16> branches;
}
