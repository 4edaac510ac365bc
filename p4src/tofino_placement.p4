// Where the Tofino compiler is to put fields. The program does not fit without these, and they
// change nothing that it does. They annotate whichever declaration follows.

#define STRING(text) #text

// Within one container, a field's bytes are swapped by one instruction.
#define WHOLE(gress, field) @pa_container_size(#gress, STRING(hdr.field), 32)
WHOLE(ingress, meadcast.delivery_map) WHOLE(ingress, meadcast.router_map)
WHOLE(ingress, order.delivery_map)    WHOLE(ingress, order.router_map)
WHOLE(egress, sip.next_high.bytes)    WHOLE(egress, sip.next_low.bytes)

// They share containers. The first is last read before routing, and the second written after.
@pa_mutually_exclusive("ingress", "meta.router_address", "hdr.packet_in.address")

@pa_quick_phv_alloc

#if __TARGET_TOFINO__ == 2

// Narrows the search for a way to slice the addresses.
@pa_container_size("ingress", "hdr.ipv6.destination", 32, 32, 32, 32)

// Left to choose the gaps between CLOTs, the compiler gives only every other entry one.
#define GAP(i, next) @do_not_use_clot("ingress", STRING(hdr.entries[i].gap))
EACH_BUT_LAST(GAP)

// Has these placed first, while a whole group of containers is still free for them.
#define HALVES(field) @pa_container_size("egress", STRING(hdr.sip.field), 32, 32)
HALVES(start.v0) HALVES(rest.v1) HALVES(rest.v2) HALVES(rest.v3) HALVES(word.bytes)

#else

// Two tables in one stage cannot write to one container, so these do not share any.
#define ALONE(field) @pa_solitary("ingress", STRING(meta.field))
ALONE(wire) ALONE(kind) ALONE(fate) ALONE(tally) ALONE(reason) ALONE(addressed_scope)
ALONE(colour) ALONE(hops) ALONE(standing.true_source) ALONE(standing.allowed_sender)
ALONE(measures.count_fits) ALONE(measures.to_first_entry) ALONE(branch.own)

#endif
