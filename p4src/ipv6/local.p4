// Packets for the router itself: neighbour discovery (RFC 4861), MLD queries (RFC 3810) and ping.
// Answers leave by the port that the question came in on. What needs memory or a timer, such as
// learning a host or advertising the router, is the controller's, which checks those frames in full.

const bit<8>  ICMP_ROUTER_SOLICITATION   = 133;
const bit<8>  OPTION_SOURCE_LINK_ADDRESS = 1;
const bit<16> LONGEST_REPORTED_BYTES     = 128;  // of the payload

const address_t ALL_ROUTERS = (128w0xff02 << 112) | 2;

bool is_solicited_node(in address_t address) {
    return address[127:24] == (104w0xff02 << 88) | 0x1ff;
}

// RFC 4861, section 7.1.1, for a solicitation with at most one option.
bool is_sound_solicitation(in ipv6_t ipv6, in link_address_option_t option) {
    bool has_option = ipv6.payload_length == NEIGHBOUR_WITH_OPTION_BYTES;
    bool names_source = has_option && option.kind == OPTION_SOURCE_LINK_ADDRESS;
    return (has_option ? option.length == 1 : ipv6.payload_length == NEIGHBOUR_BYTES)
        && (ipv6.source != UNSPECIFIED || (is_solicited_node(ipv6.destination) && !names_source));
}

// All that a query about a group of this router's looks like from outside.
bool may_be_listener_query(in ipv6_t ipv6) {
    return ipv6.next_header == NEXT_HOP_BY_HOP && ipv6.hop_limit == 1
        && ipv6.payload_length <= LONGEST_REPORTED_BYTES
        && ipv6.source & LINK_LOCAL_MASK == LINK_LOCAL
        && (ipv6.destination == ALL_NODES || ipv6.destination == ALL_ROUTERS ||
            is_solicited_node(ipv6.destination));
}

control AnswerIcmp(inout headers_t hdr, inout ip_state_t ip, inout standard_metadata_t standard) {
    @hidden action reply_from(in address_t source, in bit<8> kind, in bit<8> hop_limit) {
        hdr.ethernet.destination = hdr.ethernet.source;
        hdr.ethernet.source = ip.arrival_mac;
        hdr.ipv6.destination = hdr.ipv6.source;
        hdr.ipv6.source = source;
        hdr.ipv6.hop_limit = hop_limit;
        hdr.icmp.kind = kind;
        ip.own_icmp = true;
        standard.egress_spec = standard.ingress_port;
    }

    apply {
        if (standard.checksum_error == 1 || hdr.icmp.code != 0 ||
            hdr.ipv6.source & MULTICAST_MASK == MULTICAST) {
            drop(drop_reason_t.BAD_ICMP);
        } else if (hdr.icmp.kind == ICMP_ECHO_REQUEST) {
            reply_from(hdr.ipv6.destination, ICMP_ECHO_REPLY, 64);
            count(packet_kind_t.ECHO_REPLY);
        } else if (hdr.icmp.kind != ICMP_SOLICITATION && hdr.icmp.kind != ICMP_ADVERTISEMENT &&
                   hdr.icmp.kind != ICMP_ROUTER_SOLICITATION) {
            drop(drop_reason_t.NOT_FOR_US);
        } else if (hdr.ipv6.hop_limit != 255 || hdr.ipv6.payload_length > LONGEST_REPORTED_BYTES) {
            drop(drop_reason_t.BAD_ICMP);
        } else if (hdr.icmp.kind == ICMP_ADVERTISEMENT &&
                   hdr.ipv6.payload_length < NEIGHBOUR_BYTES) {
            drop(drop_reason_t.BAD_ICMP);
        } else if (hdr.icmp.kind == ICMP_SOLICITATION &&
                   !is_sound_solicitation(hdr.ipv6, hdr.link_address)) {
            drop(drop_reason_t.BAD_ICMP);
        } else {
            if (ip.from_host) {
                ReportFrame.apply(ip, standard);
            }
            if (hdr.icmp.kind == ICMP_SOLICITATION) {
                reply_from(hdr.target.address, ICMP_ADVERTISEMENT, 255);
                if (hdr.link_address.isValid() &&
                    hdr.link_address.kind == OPTION_SOURCE_LINK_ADDRESS) {
                    hdr.ethernet.destination = hdr.link_address.mac;
                }
                hdr.ipv6.payload_length = NEIGHBOUR_WITH_OPTION_BYTES;
                hdr.icmp.argument = FLAG_ROUTER | FLAG_SOLICITED | FLAG_OVERRIDE;
                hdr.link_address = { OPTION_TARGET_LINK_ADDRESS, 1, ip.arrival_mac };
                if (hdr.ipv6.destination == UNSPECIFIED) {  // duplicate address detection
                    hdr.ethernet.destination = ALL_NODES_MAC;
                    hdr.ipv6.destination = ALL_NODES;
                    hdr.icmp.argument = FLAG_ROUTER | FLAG_OVERRIDE;
                }
                count(packet_kind_t.ADVERTISEMENT);
            }
        }
    }
}

control Local(inout headers_t hdr, inout ip_state_t ip, inout standard_metadata_t standard) {
    apply {
        address_t addressed = hdr.target.isValid() ? hdr.target.address : hdr.ipv6.destination;
        bool own = false;
        OwnAddresses.apply(addressed, own);
        // A host advertises a new address or MAC to one of these groups, and asks for routers there.
        bool is_told = ip.from_host && hdr.icmp.isValid()
            && (hdr.icmp.kind == ICMP_ADVERTISEMENT || hdr.icmp.kind == ICMP_ROUTER_SOLICITATION)
            && (addressed == ALL_NODES || addressed == ALL_ROUTERS);
        if (own || is_told) {
            if (ip.recirculated) {  // a list named this router as a receiver
                drop(drop_reason_t.NOT_FOR_US);
            } else if (hdr.icmp.isValid()) {
                AnswerIcmp.apply(hdr, ip, standard);
            } else if (hdr.ipv6.next_header == NEXT_LINK_PROBE && !ip.from_host &&
                       hdr.ipv6.source == hdr.ipv6.destination) {
                ReturnProbe.apply(ip, standard);  // bounced off a router that is no P4 switch
            } else {
                drop(drop_reason_t.NOT_FOR_US);
            }
            exit;
        } else if (hdr.target.isValid() || hdr.ipv6.destination & MULTICAST_MASK == MULTICAST) {
            if (!ip.recirculated && may_be_listener_query(hdr.ipv6)) {
                ReportFrame.apply(ip, standard);
                exit;
            }
            drop(drop_reason_t.NOT_FOR_US);
        }
    }
}
