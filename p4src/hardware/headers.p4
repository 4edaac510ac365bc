// The headers that only this router has: most are carried by its own replicas.

// What a pass through ingress is for.
enum bit<8> task_t {
    ARRIVAL  = 0,
    RESPONSE = 1,  // make the response. Egress turns replica 1 into ONWARD
    ONWARD   = 2,  // route the request on
    CUT      = 3,  // egress turns each replica into a BRANCH, or drops it
    BRANCH   = 4,  // forward or serve the branch at `entry`
    RECEIVER = 5,  // M2U for the entry after `entry`
    SPLIT    = 6,  // egress turns replica 0 into a RUN, and replica 1 into the REST
    TO_TAG   = 7,  // put the message to be hashed in front of this response
    RUN      = 8,  // trim the list to `count` entries from `entry` on, and forward or serve them
    REST     = 9,  // trim it likewise, and split it again
    LAID_OUT = 10, // egress turns it into HASH
    HASH     = 11, // go round again, until egress turns it into TAGGED
    TAGGED   = 12  // the order's maps are the tag: route the response
}

#define TRIMMED task_t.RUN &&& 0xfe  // matches RUN and REST

// Stands before a replica from ingress, through egress, to the parser of its next pass.
// Its maps are in the thesis's byte order on both wires.
header order_t {
    task_t   task;
    bit<8>   count;     // of entries
    bit<8>   hops;      // this router's hop number
    bit<16>  entry;
    bit<16>  branches;  // of a RUN
    bit<32>  values;    // the split map's first eight, since no list has more branches
    bit<32>  delivery_map;
    bit<32>  router_map;
}

// An entry. Tofino 2 can carry it outside the PHV, except for a gap before the next.
header carried_t {
    bit<96> most;
    bit<32> gap;
}

// Cut where the stages compute.
header fragment_t {
    bit<8>  next_header;
    bit<8>  unused;
    bit<16> place;  // the offset in bytes, and in its last bit whether more follow
    bit<8>  first_id_byte;
    bit<24> other_id_bytes;
}

const bit<16> OFFSET = 0xfff8;  // of `place`

// What a tag is the hash of, as SipHash pads it.
header message_t {
    bit<64>   nonce;
    address_t sender;
    address_t receiver;
    address_t router;
    bit<8>    hops;
    bit<16>   reserved;
    bit<40>   length;
}

// Lies over an order, with v0 where the maps are. So the last step leaves an order with the tag.
header hash_start_t {
    task_t  task;
    bit<8>  step;
    bit<72> unused;
    bit<64> v0;
}

header hash_rest_t {
    bit<64> v1;
    bit<64> v2;
    bit<64> v3;
}

header hash_word_t {
    bit<64> bytes;
}

header hash_half_t {
    bit<32> bytes;
}

struct hash_t {
    hash_start_t start;
    hash_rest_t  rest;
    hash_word_t  word;
    hash_half_t  next_high;  // the next word, which leaves in the other byte order than it came
    hash_half_t  next_low;
}
