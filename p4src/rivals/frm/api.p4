// The released names and ids of what this program takes from ipv6/.

#define PORTS_ID            @id(40986518) @name(".FrmIngress.Arrival.Admission.ports")
#define HOST_SOURCES_ID     @id(46276277) @name(".FrmIngress.SourceCheck.host_sources")
#define OWN_ADDRESSES_ID    @id(43600065) @name(".FrmIngress.Local.own_addresses")
#define ROUTES_ID           @id(39409585) @name(".FrmIngress.Routing.routes")
#define NEIGHBOURS_ID       @id(47418622) @name(".FrmIngress.NextHop.neighbours")
#define ROUTER_PORT_ID      @id(22982700) @name(".FrmIngress.Arrival.Admission.router_port")
#define HOST_PORT_ID        @id(27445990) @name(".FrmIngress.Arrival.Admission.host_port")
#define ACCEPT_OWN_ID       @id(26872584) @name(".FrmIngress.Local.accept_own")
#define TO_ROUTER_ID        @id(26496417) @name(".FrmIngress.Routing.to_router")
#define TO_LAN_ID           @id(16787466) @name(".FrmIngress.Routing.to_lan")
#define TO_NEIGHBOUR_ID     @id(30777435) @name(".FrmIngress.NextHop.to_neighbour")
#define ERROR_METER_ID      @id(347283201) @name(".FrmEgress.IcmpError.error_meter")
