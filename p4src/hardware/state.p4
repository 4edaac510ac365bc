// The per-packet state of the hardware profile.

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

enum bit<2> peer_t {
    NONE   = 0,
    ROUTER = 1,
    HOST   = 2
}

enum bit<2> route_t {
    NONE         = 0,
    ROUTER       = 1,
    LAN          = 2,
    UNKNOWN_HOST = 3
}

// What `Validation` needs of the packet as it arrived. Each `_error` is 0 in a sound one.
struct measures_t {
    bit<1>  count_fits;
    bit<8>  length_error;    // or 1, with a split map
    bit<16> after_list;      // the IPv6 payload less the fixed header and the entries
    bit<16> options;         // and less the UDP length: 8 each for Hop-by-Hop and the split map
    bit<16> after_ports;     // those two, less a port list as well
    bit<16> options_by_ports;
    bit<8>  port_length_error;
    bit<8>  option_length_error;
    bit<1>  maps_fit;
    bit<1>  to_first_entry;
}

// What the controller's tables say of the packet's addresses.
struct standing_t {
    bit<1> spoofed;
    bit<1> forbidden;
    bit<1> own;
}

// The branch or run at `meta.entry`, and what is outstanding.
struct branch_t {
    bit<1>  own;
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
    scope_t   route_scope;
    bit<16>   port;
    mac_t     source_mac;
    mac_t     next_hop_mac;
    bit<16>   mtu;
    bit<16>   excess;  // over the MTU
    bit<16>   group;   // multicast group k makes k replicas

    // A checksum to compute as the packet leaves, over the fields below.
    bit<1>    readdressed;
    bit<1>    advertised;
    bit<16>   not_old_checksum;
    bit<16>   not_old_port;

    TARGET_METADATA
}

// A packet that has been readdressed has no more use for `addressed`, and the PHV is full.
#define not_old_destination addressed

// RFC 1624, equation 3.
#define UDP_CHECKSUM_FIELDS {                                              \
    meta.not_old_checksum, meta.not_old_destination, hdr.ipv6.destination, \
    meta.not_old_port, hdr.udp.destination_port }

#define ADVERTISEMENT_FIELDS {                                                                 \
    hdr.ipv6.source, hdr.ipv6.destination, hdr.ipv6.payload_length, 8w0, hdr.ipv6.next_header, \
    hdr.icmp.kind, hdr.icmp.code, hdr.icmp.argument, hdr.target.address,                       \
    hdr.link_address.kind, hdr.link_address.length, hdr.link_address.mac }

// Each control that drops has this action, and its tables call it through REFUSE.
#define REFUSE_ACTION                \
    action refuse(bit<8> reason) {   \
        meta.fate = fate_t.DROP;     \
        meta.refused = 1;            \
        meta.reason = reason;        \
    }
#define REASON(name) (bit<8>) (bit<32>) drop_reason_t.name
#define REFUSE(name) refuse(REASON(name))

const bit<8> GREEN = 0;

// Matches a field that has this flag, whatever else it has.
#define WITH(flag) (flag) &&& (flag)
