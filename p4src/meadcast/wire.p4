// The two byte orders. No other file of this router knows how they differ.
//
//            flags, from the high bit       maps
//   thesis   discovery, response, hops      big-endian
//   linux    hops, response, discovery      little-endian

control ReadMeadcast(in meadcast_t raw, in bool linux_wire, inout decoded_t meadcast) {
    apply {
        if (linux_wire) {
            meadcast.discovery = raw.flags[0:0] == 1;
            meadcast.response  = raw.flags[1:1] == 1;
            meadcast.hops      = raw.flags >> 2;
            meadcast.delivery  = swap_bytes(raw.delivery_map);
            meadcast.routers   = swap_bytes(raw.router_map);
        } else {
            meadcast.discovery = raw.flags[7:7] == 1;
            meadcast.response  = raw.flags[6:6] == 1;
            meadcast.hops      = raw.flags & MAX_HOPS;
            meadcast.delivery  = raw.delivery_map;
            meadcast.routers   = raw.router_map;
        }
    }
}

control CountHop(inout meadcast_t raw, in bool linux_wire, inout decoded_t meadcast) {
    apply {
        if (meadcast.hops < MAX_HOPS) {
            meadcast.hops = meadcast.hops + 1;
            raw.flags = raw.flags + (linux_wire ? 8w4 : 8w1);
        }
    }
}

// Discovery and response.
bit<8> response_flags(in bool linux_wire) {
    return linux_wire ? 8w0x03 : 8w0xc0;
}

bit<32> on_wire(in map_t map, in bool linux_wire) {
    return linux_wire ? swap_bytes(map) : map;
}
