// Chooses the indexes of `drops` and `packets`. A pass can touch each counter only once.

// Each control that drops declares this action.
#define REFUSE_ACTION                                \
    @hidden action refuse(drop_reason_t reason) {    \
        meta.fate = fate_t.DROP;                     \
        meta.refused = 1;                            \
        meta.reason = (bit<8>) (bit<32>) reason;     \
    }

// A pass counts as the one kind that says most about it.
control Tally(inout metadata_t meta) {
    @hidden action count(packet_kind_t kind) {
        meta.tallied = 1;
        meta.tally = (bit<8>) (bit<32>) kind;
    }

    @hidden table tallies {
        key = {
            meta.fate: ternary;
            meta.task: ternary;
            meta.kind: ternary;
        }
        actions = { count; NoAction; }
        const entries = {
            (fate_t.DROP, _, _): NoAction();

            (_, task_t.RESPONSE, _): count(packet_kind_t.RESPONSE_SENT);
            (_, task_t.BRANCH,   _): count(packet_kind_t.RUN_COPY);
            (_, task_t.RUN,      _): count(packet_kind_t.RUN_COPY);
            (_, task_t.RECEIVER, _): count(packet_kind_t.M2U);
            (_, task_t.REST,     _): NoAction();

            (_, _, kind_t.DATA):     count(packet_kind_t.DATA);
            (_, _, kind_t.REQUEST):  count(packet_kind_t.REQUEST);
            (_, _, kind_t.RESPONSE): count(packet_kind_t.RESPONSE);

            (fate_t.REPLICAS,  _, _): NoAction();
            (fate_t.PORT,      _, _): count(packet_kind_t.FORWARDED);
            (fate_t.PROBE,     _, _): count(packet_kind_t.LINK_PROBE);
            (fate_t.ECHO,      _, _): count(packet_kind_t.ECHO_REPLY);
            (fate_t.ADVERTISE, _, _): count(packet_kind_t.ADVERTISEMENT);
        }
        const default_action = count(packet_kind_t.PACKET_IN);
    }

    apply {
        tallies.apply();
    }
}
