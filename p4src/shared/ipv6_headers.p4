// Ethernet, IPv6, ICMPv6 and UDP.

typedef bit<48>  mac_t;
typedef bit<128> address_t;

const bit<16> ETHERTYPE_IPV6 = 0x86dd;

const bit<8> NEXT_HOP_BY_HOP   = 0;
const bit<8> NEXT_UDP          = 17;
const bit<8> NEXT_ROUTING      = 43;
const bit<8> NEXT_FRAGMENT     = 44;
const bit<8> NEXT_ICMP         = 58;
const bit<8> NEXT_NONE         = 59;
const bit<8> NEXT_DESTINATION  = 60;

const bit<8> ICMP_ECHO_REQUEST  = 128;  // the types below this one are errors
const bit<8> ICMP_ECHO_REPLY    = 129;
const bit<8> ICMP_SOLICITATION  = 135;
const bit<8> ICMP_ADVERTISEMENT = 136;

const bit<16> IPV6_BYTES = 40;

// Addresses that are never forwarded from or to.
const address_t MULTICAST       = 128w0xff << 120;
const address_t MULTICAST_MASK  = 128w0xff << 120;
const address_t LINK_LOCAL      = 128w0xfe80 << 112;
const address_t LINK_LOCAL_MASK = 128w0xffc0 << 112;
const address_t UNSPECIFIED     = 0;
const address_t LOOPBACK        = 1;

header ethernet_t {
    mac_t   destination;
    mac_t   source;
    bit<16> ether_type;
}

header ipv6_t {
    bit<4>    version;
    bit<8>    traffic_class;
    bit<20>   flow_label;
    bit<16>   payload_length;
    bit<8>    next_header;
    bit<8>    hop_limit;
    address_t source;
    address_t destination;
}

header icmp_t {
    bit<8>  kind;
    bit<8>  code;
    bit<16> checksum;
    bit<32> argument;  // flags, an MTU, or an echo's id and sequence number
}

header neighbour_target_t {
    address_t address;
}

header link_address_option_t {
    bit<8> kind;
    bit<8> length;
    mac_t  mac;
}

header udp_t {
    bit<16> source_port;
    bit<16> destination_port;
    bit<16> length;
    bit<16> checksum;
}
