// Two questions about addresses, in the form that a match-action stage can answer.

control Scope(in address_t address, inout scope_t scope) {
    @hidden action is(scope_t found) {
        scope = found;
    }

    @hidden table scopes {
        key = { address: ternary; }
        actions = { is; }
        const entries = {
            MULTICAST &&& MULTICAST_MASK:   is(scope_t.MULTICAST);
            LINK_LOCAL &&& LINK_LOCAL_MASK: is(scope_t.LOCAL);
            LOOPBACK:                       is(scope_t.LOCAL);
            UNSPECIFIED:                    is(scope_t.UNSPECIFIED);
        }
        const default_action = is(scope_t.ROUTABLE);
    }

    apply {
        scopes.apply();
    }
}

// Sets `same` if they are. One condition compares at most 32 bits.
control Compare(in address_t one, in address_t other, inout bit<1> same) {
    apply {
        if (one[127:96] == other[127:96]) {
            if (one[95:64] == other[95:64]) {
                if (one[63:32] == other[63:32]) {
                    if (one[31:0] == other[31:0]) {
                        same = 1;
                    }
                }
            }
        }
    }
}
