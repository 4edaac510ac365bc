// The tables of an IPv6 router, as its controller fills them. Each control only looks something up,
// and a miss leaves the results as they were. The including program defines the P4Runtime ids, in
// its api.p4, and the sizes that differ between targets.

enum bit<2> peer_t {
    NONE   = 0,
    ROUTER = 1,
    HOST   = 2
}

enum bit<2> route_t {
    NONE   = 0,
    ROUTER = 1,
    LAN    = 2,
    SHARED = 3   // on a link of this router that may hold hosts and routers alike
}

// The ports in use, each with its own MAC address and the kind of neighbour behind it.
// `mac_error` is 0 for a frame that is addressed to the port.
control Ports(in port_t port, in mac_t destination,
              inout peer_t peer, inout mac_t own_mac, inout mac_t mac_error) {
    ROUTER_PORT_ID action router_port(@format(MAC_ADDRESS) mac_t mac) {
        peer = peer_t.ROUTER;
        own_mac = mac;
        mac_error = destination ^ mac;
    }

    HOST_PORT_ID action host_port(@format(MAC_ADDRESS) mac_t mac) {
        peer = peer_t.HOST;
        own_mac = mac;
        mac_error = destination ^ mac;
    }

    PORTS_ID table ports {
        key = { port: exact @name("port"); }
        actions = { router_port; host_port; @defaultonly NoAction; }
        const default_action = NoAction;
        size = PORTS_SIZE;
    }

    apply { ports.apply(); }
}

@id(28648914) @name(".permit") action permit(out bool permitted) {
    permitted = true;
}

// The sources that may appear on each host port. ::/0 turns the check off for a port.
control HostSources(in port_t port, in address_t source, inout bool permitted) {
    HOST_SOURCES_ID table host_sources {
        key = {
            port:   exact @name("port");
            source: lpm   @name("source") @format(IPV6_ADDRESS);
        }
        actions = { permit(permitted); @defaultonly NoAction; }
        const default_action = NoAction;
        size = HOST_SOURCES_SIZE;
    }

    apply { host_sources.apply(); }
}

// Every address of this router, link-local ones too.
control OwnAddresses(in address_t address, inout bool own) {
    ACCEPT_OWN_ID action accept_own() {
        own = true;
    }

    OWN_ADDRESSES_ID table own_addresses {
        key = { address: exact @name("address") @format(IPV6_ADDRESS); }
        actions = { accept_own; @defaultonly NoAction; }
        const default_action = NoAction;
        size = 1024;
    }

    apply { own_addresses.apply(); }
}

// Where each prefix is: behind another router, or on a LAN of this one.
control Routes(in address_t destination, inout route_t kind, inout route_port_t out_port,
               inout mac_t from, inout mac_t to, inout bit<16> out_mtu) {
    TO_ROUTER_ID action to_router(route_port_t port, @format(MAC_ADDRESS) mac_t source_mac,
                                  @format(MAC_ADDRESS) mac_t next_hop_mac, bit<16> mtu) {
        kind = route_t.ROUTER;
        out_port = port;
        from = source_mac;
        to = next_hop_mac;
        out_mtu = mtu;
    }

    TO_LAN_ID action to_lan(route_port_t port, @format(MAC_ADDRESS) mac_t source_mac, bit<16> mtu) {
        kind = route_t.LAN;
        out_port = port;
        from = source_mac;
        out_mtu = mtu;
    }

#ifdef TO_KERNEL_ID
    // The kernel finds the next hop. `route` is a route_t, and may even be NONE. A LAN's copy for
    // all its hosts has no route, so the source MAC tells the kernel's number for the interface.
    TO_KERNEL_ID action to_kernel(bit<2> route, bit<32> interface, bit<16> mtu) {
        kind = (route_t) route;
        out_port = KERNEL_PORT;
        from = (mac_t) interface;
        out_mtu = mtu;
    }
#endif

    ROUTES_ID table routes {
        key = { destination: lpm @name("destination") @format(IPV6_ADDRESS); }
        actions = {
            to_router;
            to_lan;
#ifdef TO_KERNEL_ID
            to_kernel;
#endif
            @defaultonly NoAction;
        }
        const default_action = NoAction;
        size = ROUTES_SIZE;
    }

    apply { routes.apply(); }
}

// The hosts on this router's LANs.
control Neighbours(in address_t address, inout bool known, inout mac_t host_mac) {
    TO_NEIGHBOUR_ID action to_neighbour(@format(MAC_ADDRESS) mac_t mac) {
        known = true;
        host_mac = mac;
    }

    NEIGHBOURS_ID table neighbours {
        key = { address: exact @name("address") @format(IPV6_ADDRESS); }
        actions = { to_neighbour; @defaultonly NoAction; }
        const default_action = NoAction;
        size = 16384;
    }

    apply { neighbours.apply(); }
}
