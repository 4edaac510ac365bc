// The headers and per-packet state of the MEADcast router. Nothing outlives a packet.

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

    hop_by_hop_t          hop_by_hop;
    meadcast_t            meadcast;
    entry_t[MAX_ENTRIES]  entries;
    split_map_t           split_map;
    share_t               share;
    port_list_t           port_list;
    word_t[MAX_ENTRIES]   ports;
    word_t[3]             padding;
    fragment_t            fragment;
    udp_t                 udp;
}

struct settings_t {
    bool    linux_wire;
    bit<16> capabilities;
    bit<8>  min_dsts;
}

// The MEADcast header in one form, whichever wire it came in.
struct decoded_t {
    bool   present;      // and this router has MEADcast turned on
    bool   fragmented;
    bool   bad_address;
    bool   discovery;
    bool   response;
    bit<8> hops;
    map_t  delivery;
    map_t  routers;
    map_t  marks;        // those that this router heeds
    bool   split;        // it has a split map, and this router heeds those
}

// What the replicas of a packet stand for. Multicast group k makes k of them, numbered from 0.
enum bit<2> copies_t {
    NONE      = 0,
    DISCOVERY = 1,
    RUNS      = 2,
    ENTRIES   = 3
}

struct metadata_t {
    ip_state_t ip;
    settings_t settings;
    decoded_t  meadcast;
    copies_t   copies;
    map_t      cuts;       // by branch: those that start a run
    bit<8>     run_start;  // a packet with one run has it in entries [run_start, run_end)
    bit<8>     run_end;
    bool       own_run;
    bit<16>    upper_bytes;  // after the list and its ports: the datagram, or a fragment
    @field_list(KEEP_ON_RECIRCULATION)
    bool       receipt;    // a clone of data, on its way to becoming one
    @field_list(KEEP_ON_RECIRCULATION)
    bit<32>    group;      // the end of the address that a copy for a whole LAN goes to, or 0
}

const bit<32> INGRESS_CLONE = 1;  // v1model's instance type

bool has(in bit<16> flags, in bit<16> flag) {
    return flags & flag != 0;
}
