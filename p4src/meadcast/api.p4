// What controllers know this router by. p4c derives names and ids from the nesting of controls, so
// the released ones are pinned here, and the controls are free to change.

#define PORTS_ID            @id(49987217) @name(".RouterIngress.Admission.ports")
#define HOST_SOURCES_ID     @id(41156101) @name(".RouterIngress.SourceCheck.host_sources")
#define ALLOWED_SENDERS_ID  @id(33901916) @name(".RouterIngress.Policing.allowed_senders")
#define OWN_ADDRESSES_ID    @id(35568326) @name(".RouterIngress.Local.own_addresses")
#define ROUTER_ADDRESSES_ID @id(43727242) @name(".RouterIngress.CutIntoRuns.router_addresses")
#define ROUTES_ID           @id(50261815) @name(".RouterIngress.Routing.routes")
#define NEIGHBOURS_ID       @id(34599723) @name(".RouterIngress.NextHop.neighbours")
#define SETTINGS_ID         @id(49004441) @name(".RouterIngress.Settings.settings")
#define TAG_KEY_ID          @id(49204485) @name(".RouterEgress.Response.tag_key")

#define ROUTER_PORT_ID      @id(22811587) @name(".RouterIngress.Admission.router_port")
#define HOST_PORT_ID        @id(24544289) @name(".RouterIngress.Admission.host_port")
#define ACCEPT_OWN_ID       @id(20079757) @name(".RouterIngress.Local.accept_own")
#define OWN_BRANCH_ID       @id(31339690) @name(".RouterIngress.CutIntoRuns.own_branch")
#define TO_ROUTER_ID        @id(24483889) @name(".RouterIngress.Routing.to_router")
#define TO_LAN_ID           @id(27120171) @name(".RouterIngress.Routing.to_lan")
#define TO_NEIGHBOUR_ID     @id(27438368) @name(".RouterIngress.NextHop.to_neighbour")
#define CONFIGURE_ID        @id(23094688) @name(".RouterIngress.Settings.configure")
#define USE_KEY_ID          @id(28127198) @name(".RouterEgress.Response.use_key")
#define NO_KEY_ID           @id(18638727) @name(".RouterEgress.Response.no_key")
#define TO_KERNEL_ID        @id(27832198) @name(".RouterIngress.Routing.to_kernel")

#define DATA_METER_ID       @id(343419843) @name(".RouterIngress.Policing.data_meter")
#define RESPONSE_METER_ID   @id(342064571) @name(".RouterIngress.Discovery.response_meter")
#define ERROR_METER_ID      @id(337223946) @name(".RouterEgress.IcmpError.error_meter")

const bit<32> ALLOWED_SENDERS_SIZE = 16384;
