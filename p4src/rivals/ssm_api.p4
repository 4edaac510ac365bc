// The released names and ids of what this program takes from ipv6/.

#define PORTS_ID            @id(45779327) @name(".SsmIngress.Admission.ports")
#define HOST_SOURCES_ID     @id(40318717) @name(".SsmIngress.SourceCheck.host_sources")
#define OWN_ADDRESSES_ID    @id(38522532) @name(".SsmIngress.Local.own_addresses")
#define ROUTES_ID           @id(45647968) @name(".SsmIngress.Routing.routes")
#define NEIGHBOURS_ID       @id(48194559) @name(".SsmIngress.NextHop.neighbours")
#define ROUTER_PORT_ID      @id(17547416) @name(".SsmIngress.Admission.router_port")
#define HOST_PORT_ID        @id(21698943) @name(".SsmIngress.Admission.host_port")
#define ACCEPT_OWN_ID       @id(29351277) @name(".SsmIngress.Local.accept_own")
#define TO_ROUTER_ID        @id(25621463) @name(".SsmIngress.Routing.to_router")
#define TO_LAN_ID           @id(26780537) @name(".SsmIngress.Routing.to_lan")
#define TO_NEIGHBOUR_ID     @id(26280573) @name(".SsmIngress.NextHop.to_neighbour")
#define ERROR_METER_ID      @id(351957253) @name(".SsmEgress.IcmpError.error_meter")
