// The tables that a MEADcast router adds to those of ipv6_tables.p4. Each router declares
// `settings` and `tag_key` itself, because their parameters differ.

// The sources of MEADcast data and requests.
control AllowedSenders(in address_t source, inout bool permitted) {
    ALLOWED_SENDERS_ID table allowed_senders {
        key = { source: lpm @name("source") @format(IPV6_ADDRESS); }
        actions = { permit(permitted); @defaultonly NoAction; }
        const default_action = NoAction;
        size = ALLOWED_SENDERS_SIZE;
    }

    apply { allowed_senders.apply(); }
}

// The addresses under which a list may name this router.
control RouterAddresses(in address_t address, inout bool own) {
    OWN_BRANCH_ID action own_branch() {
        own = true;
    }

    ROUTER_ADDRESSES_ID table router_addresses {
        key = { address: exact @name("address") @format(IPV6_ADDRESS); }
        actions = { own_branch; @defaultonly NoAction; }
        const default_action = NoAction;
        size = 1024;
    }

    apply { router_addresses.apply(); }
}
