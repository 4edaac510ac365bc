// What an operator can change while the router runs.

control Settings(inout metadata_t meta) {
    // address:      the source of responses and errors, and so the name that senders list
    // enabled:      0 makes this a plain IPv6 router
    // capabilities: the extensions in use, as responses announce them; 0 makes a base router
    // min_dsts:     a run with fewer receivers is served here
    CONFIGURE_ID action configure(@format(IPV6_ADDRESS) address_t address, bit<1> enabled,
                                  bit<1> linux_wire, bit<16> capabilities, bit<8> min_dsts) {
        meta.ip.router_address = address;
        meta.meadcast.present = meta.meadcast.present && enabled == 1;
        meta.settings = { linux_wire == 1, capabilities, min_dsts };
    }

    // No key: the controller sets the default action.
    SETTINGS_ID table settings {
        actions = { configure; }
        default_action = configure(UNSPECIFIED, 0, 0, 0, 1);
    }

    apply {
        settings.apply();
    }
}
