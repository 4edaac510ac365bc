// The one thing that a router is told about itself.

control Settings(inout ip_state_t ip) {
    action configure(@format(IPV6_ADDRESS) address_t address) {
        ip.router_address = address;
    }

    // No key: the control plane sets the default action.
    table settings {
        actions = { configure; }
        default_action = configure(UNSPECIFIED);
    }

    apply {
        settings.apply();
    }
}
