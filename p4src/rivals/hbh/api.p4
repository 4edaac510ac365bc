// The released names and ids of what this program takes from ipv6/.

#define PORTS_ID            @id(38437473) @name(".HbhIngress.Arrival.Admission.ports")
#define HOST_SOURCES_ID     @id(38436401) @name(".HbhIngress.SourceCheck.host_sources")
#define OWN_ADDRESSES_ID    @id(46423910) @name(".HbhIngress.Local.own_addresses")
#define ROUTES_ID           @id(43233017) @name(".HbhIngress.Routing.routes")
#define NEIGHBOURS_ID       @id(39238569) @name(".HbhIngress.NextHop.neighbours")
#define ROUTER_PORT_ID      @id(30680187) @name(".HbhIngress.Arrival.Admission.router_port")
#define HOST_PORT_ID        @id(16869761) @name(".HbhIngress.Arrival.Admission.host_port")
#define ACCEPT_OWN_ID       @id(27851941) @name(".HbhIngress.Local.accept_own")
#define TO_ROUTER_ID        @id(28247988) @name(".HbhIngress.Routing.to_router")
#define TO_LAN_ID           @id(21480868) @name(".HbhIngress.Routing.to_lan")
#define TO_NEIGHBOUR_ID     @id(18390190) @name(".HbhIngress.NextHop.to_neighbour")
#define ERROR_METER_ID      @id(338594722) @name(".HbhEgress.IcmpError.error_meter")
