// A counter for each reason to drop, and one for each kind of packet.

@id(302468923) @name(".drops")   counter(COUNTER_SLOTS, CounterType.packets) drops;
@id(304576132) @name(".packets") counter(COUNTER_SLOTS, CounterType.packets) packets;

@hidden action count(in packet_kind_t kind) {
    packets.count((bit<32>) kind);
}

// Ingress begins by marking each packet to be dropped, so leaving early is all it takes.
@hidden action drop(in drop_reason_t reason) {
    drops.count((bit<32>) reason);
    exit;
}
