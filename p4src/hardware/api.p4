// What controllers know this router by. p4c derives names and ids from the nesting of controls, so
// the released ones are pinned here, and the controls are free to change. All else is @hidden.

#define PORTS_ID            @id(39975675) @name(".RouterIngress.Router.LookUpPort.ports")
#define HOST_SOURCES_ID     @id(41061109) \
    @name(".RouterIngress.Router.LookUpAddresses.host_sources")
#define ALLOWED_SENDERS_ID  @id(36492175) \
    @name(".RouterIngress.Router.LookUpAddresses.allowed_senders")
#define OWN_ADDRESSES_ID    @id(48665748) \
    @name(".RouterIngress.Router.LookUpAddresses.own_addresses")
#define ROUTER_ADDRESSES_ID @id(41484718) @name(".RouterIngress.Router.FindBranch.router_addresses")
#define ROUTES_ID           @id(34404321) @name(".RouterIngress.Router.Routing.routes")
#define NEIGHBOURS_ID       @id(38934423) @name(".RouterIngress.Router.Routing.neighbours")
#define SETTINGS_ID         @id(36955280) @name(".RouterIngress.Router.Settings.settings")
#define TAG_KEY_ID          @id(37369069) @name(".RouterEgress.HashStep.tag_key")

#define ROUTER_PORT_ID      @id(17178618) @name(".RouterIngress.Router.LookUpPort.router_port")
#define HOST_PORT_ID        @id(30112993) @name(".RouterIngress.Router.LookUpPort.host_port")
#define ACCEPT_OWN_ID       @id(21353733) @name(".RouterIngress.Router.LookUpAddresses.accept_own")
#define OWN_BRANCH_ID       @id(28520428) @name(".RouterIngress.Router.FindBranch.own_branch")
#define TO_ROUTER_ID        @id(32515640) @name(".RouterIngress.Router.Routing.to_router")
#define TO_LAN_ID           @id(28279510) @name(".RouterIngress.Router.Routing.to_lan")
#define TO_NEIGHBOUR_ID     @id(24803309) @name(".RouterIngress.Router.Routing.to_neighbour")
#define CONFIGURE_ID        @id(28679686) @name(".RouterIngress.Router.Settings.configure")
#define USE_KEY_WORDS_ID    @id(30937410) @name(".RouterEgress.HashStep.use_key_words")
#define NO_KEY_ID           @id(21985372) @name(".RouterEgress.HashStep.no_key")

#define DROPS_ID            @id(318010875) @name(".RouterIngress.drops")
#define PACKETS_ID          @id(304132821) @name(".RouterIngress.packets")
#define DATA_METER_ID       @id(349670345) @name(".RouterIngress.Router.DataMeter.data_meter")
#define RESPONSE_METER_ID   @id(343612873) \
    @name(".RouterIngress.Router.ResponseMeter.response_meter")
#define LEARNING_METER_ID   @id(345992265) \
    @name(".RouterIngress.Router.LearningMeter.learning_meter")

const bit<32> PORTS_SIZE           = 512;
const bit<32> HOST_SOURCES_SIZE    = 512;
const bit<32> ALLOWED_SENDERS_SIZE = 2048;
const bit<32> ROUTES_SIZE          = 2048;

typedef bit<16> route_port_t;
