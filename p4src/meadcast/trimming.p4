// Trimming: a copy keeps only its own run, so headers shrink on the way and no router sees
// addresses that it does not serve.

// Keeps `count` elements from `start`. Pushing drops elements off the far end, and popping off the
// near one. Both take only constants, so a distance is covered one binary digit at a time.
#define KEEP_ONLY(stack, start, count) {              \
    bit<8> push = MAX_ENTRIES - start - count;        \
    bit<8> pop = MAX_ENTRIES - count;                 \
    if (push & 16 != 0) { stack.push_front(16); }     \
    if (push & 8 != 0)  { stack.push_front(8); }      \
    if (push & 4 != 0)  { stack.push_front(4); }      \
    if (push & 2 != 0)  { stack.push_front(2); }      \
    if (push & 1 != 0)  { stack.push_front(1); }      \
    if (pop & 16 != 0)  { stack.pop_front(16); }      \
    if (pop & 8 != 0)   { stack.pop_front(8); }       \
    if (pop & 4 != 0)   { stack.pop_front(4); }       \
    if (pop & 2 != 0)   { stack.pop_front(2); }       \
    if (pop & 1 != 0)   { stack.pop_front(1); }       \
}

control TrimPortList(inout headers_t hdr, in bit<8> start, in bit<8> entries) {
    apply {
        KEEP_ONLY(hdr.ports, start, entries)
        hdr.port_list.length = port_list_length(entries);
        hdr.port_list.option_length = 2 * entries;

        bit<8> words = (2 - entries) & 3;
        hdr.padding.pop_front(3);
        if (words >= 1) { hdr.padding[0] = { OPTION_PAD_N ++ (2 * words - 2) }; }
        if (words >= 2) { hdr.padding[1] = { 0 }; }
        if (words == 3) { hdr.padding[2] = { 0 }; }
    }
}

// Keeps `entries` entries from `start`, which are `branches` branches from `first_branch`.
control Trim(inout headers_t hdr, in metadata_t meta, in bit<8> start, in bit<8> entries,
             in bit<8> first_branch, in bit<8> branches) {
    apply {
        KEEP_ONLY(hdr.entries, start, entries)
        if (hdr.port_list.isValid()) {
            TrimPortList.apply(hdr, start, entries);
        }
        hdr.meadcast.count = entries;
        hdr.meadcast.length =
            routing_length(entries, hdr.meadcast.reserved, hdr.meadcast.next_header);
        hdr.meadcast.router_map =
            on_wire((meta.meadcast.routers << start) & first(entries), meta.settings.linux_wire);
        hdr.meadcast.delivery_map = hdr.meadcast.router_map;
        if (hdr.share.isValid()) {
            hdr.share.marks = (hdr.share.marks << start) & first(entries);
        }

        // The first branch has no branch before it, so its value is 0 like the unused ones.
        bit<64> in_use = ~(64w0xffffffffffffffff >> (4 * branches)) & 0x0fffffffffffffff;
        hdr.split_map.values = (hdr.split_map.values << (4 * first_branch)) & in_use;

        hdr.ipv6.payload_length = meta.upper_bytes +
            list_bytes(hdr.ipv6.next_header, hdr.meadcast, hdr.port_list.length);
    }
}
