// The headers and per-packet state of an FRM router.

const bit<8>  NEXT_SHIM = 254;   // RFC 3692 experimental: the shim, and then UDP
const bit<16> FRM_PORT  = 7708;  // of the messages between neighbours

// The paper's Figure 3, with its reserved byte given to the length.
header shim_t {
    bit<4>  hashes;
    bit<12> words;     // the filter's length, in 32-bit words
    bit<16> checksum;  // of the shim and its filter
}

// TREE_BF, the Bloom filter of a subtree's edges, in each length that a router parses.
const bit<12> SHORT_WORDS  = 8;
const bit<12> MEDIUM_WORDS = 25;
const bit<12> LONG_WORDS   = 64;

header short_filter_t  { bit<256>  bits; }
header medium_filter_t { bit<800>  bits; }
header long_filter_t   { bit<2048> bits; }

typedef bit<2048> filter_t;  // a shorter one lies in the low bits

struct headers_t {
    packet_in_t           packet_in;
    packet_out_t          packet_out;
    ethernet_t            ethernet;
    probe_hop_t           probe_hop;
    ipv6_t                error_ipv6;
    icmp_t                error_icmp;
    ipv6_t                ipv6;
    icmp_t                icmp;
    neighbour_target_t    target;
    link_address_option_t link_address;
    quote_t               quote;

    shim_t                shim;
    short_filter_t        short_filter;
    medium_filter_t       medium_filter;
    long_filter_t         long_filter;
    udp_t                 udp;
}

struct metadata_t {
    ip_state_t ip;
    @field_list(KEEP_ON_RECIRCULATION)
    port_t     arrival_port;
    filter_t   filter;
}
