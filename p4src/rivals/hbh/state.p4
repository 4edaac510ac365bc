// The headers and per-packet state of an HBH router. Data is plain UDP, with no header of HBH's.

const bit<16> HBH_PORT = 7707;  // of join, tree and fusion messages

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

    udp_t                 udp;
}

struct metadata_t {
    ip_state_t ip;
    @field_list(KEEP_ON_RECIRCULATION)
    port_t     arrival_port;
}
