// The indexes of the counters `drops` and `packets`. Monitoring relies on them: only append.

enum bit<32> drop_reason_t {
    UNKNOWN_PORT            = 0,
    NOT_IPV6                = 1,
    WRONG_MAC               = 2,
    TRUNCATED               = 3,
    NOT_FOR_US              = 4,   // multicast, or for this router and neither ping nor discovery
    BAD_ICMP                = 5,
    UNROUTABLE_ADDRESS      = 6,   // multicast, link-local, loopback or unspecified
    SPOOFED_SOURCE          = 7,
    HOP_LIMIT               = 8,
    TOO_BIG                 = 9,
    NO_ROUTE                = 10,
    NO_NEIGHBOUR            = 11,
    LEARNING_RATE           = 12,
    LENGTH_MISMATCH         = 13,
    EMPTY_LIST              = 14,
    LIST_TOO_LONG           = 15,
    FIRST_NOT_ROUTER        = 16,
    ROUTER_WITHOUT_RECEIVER = 17,
    DELIVERY_ON_RECEIVER    = 18,
    BITS_PAST_LIST          = 19,
    NO_DELIVERY             = 20,
    BAD_FLAGS               = 21,  // response without discovery
    SEGMENTS_LEFT           = 22,
    FRAGMENT                = 23,
    NOT_UDP                 = 24,
    NO_CHECKSUM             = 25,
    BAD_LIST_ADDRESS        = 26,
    BAD_DISCOVERY           = 27,
    SENDER_NOT_ALLOWED      = 28,
    DATA_RATE               = 29,
    RESPONSE_RATE           = 30,
    BAD_FRAGMENT            = 31
}

enum bit<32> packet_kind_t {
    FORWARDED        = 0,   // every routed packet that leaves, copies too
    RECIRCULATED     = 1,
    DATA             = 2,   // these three count arrivals that are valid and allowed
    REQUEST          = 3,
    RESPONSE         = 4,
    RESPONSE_SENT    = 5,
    RUN_COPY         = 6,
    M2U              = 7,
    GUARDED          = 8,   // runs served here although they name another router
    ECHO_REPLY       = 9,
    ADVERTISEMENT    = 10,
    ERROR_SENT       = 11,
    ERROR_SUPPRESSED = 12,
    PACKET_IN        = 13,
    LINK_PROBE       = 14,
    RECEIPT_SENT     = 15,
    SHARED           = 16   // M2U copies that went to a whole LAN
}

const bit<32> COUNTER_SLOTS = 64;
