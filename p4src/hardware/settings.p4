// What an operator can change while the router runs.

const bit<16> PORT_LISTS = 0x2000;
const bit<16> SUPPORTED  = SPLIT_MAP | TO_ROUTER | PORT_LISTS | LAST_HOP_GUARD | PROBES | FRAGMENTS;

control Settings(inout metadata_t meta) {
    // As in the v1model router. Whatever `capabilities` says, a response announces only what this
    // program has, and its own longest list.
    CONFIGURE_ID action configure(@format(IPV6_ADDRESS) address_t address, bit<1> enabled,
                                  bit<8> linux_wire, bit<16> capabilities, bit<16> min_dsts) {
        meta.router_address = address;
        meta.enabled = enabled;
        meta.wire = linux_wire;
        meta.capabilities = capabilities;
        meta.min_dsts = min_dsts;
    }

    @hidden action keep_supported() {
        meta.announced = meta.capabilities & SUPPORTED;
    }

    SETTINGS_ID table settings {
        actions = { configure; }
        default_action = configure(UNSPECIFIED, 0, 0, 0, 1);
        size = 1;
    }

    apply {
        settings.apply();
        keep_supported();
    }
}
