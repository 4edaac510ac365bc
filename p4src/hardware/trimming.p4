// Trimming: a replica keeps only the run that its order describes.

// Comes early, since routing compares the new length with the MTU.
control TrimLengths(inout headers_t hdr, inout metadata_t meta) {
    @hidden action resize(bit<8> count, bit<8> length, bit<8> port_length, bit<8> option_length,
                          bit<16> header_bytes) {
        hdr.meadcast.count = count;
        hdr.meadcast.length = length;
        hdr.port_list.length = port_length;
        hdr.port_list.option_length = option_length;
        hdr.ipv6.payload_length = meta.measures.upper_bytes + header_bytes;
        hdr.split_map.values[63:32] = hdr.order.values & 0x0fffffff;  // value 0 is 0
        hdr.split_map.values[31:0] = 0;
        meta.entry = 0;
    }

    @hidden table sizes {
        key = {
            meta.task:                ternary;
            hdr.order.count:          exact;
            hdr.hop_by_hop.isValid(): exact;
            hdr.port_list.isValid():  exact;
            hdr.meadcast.next_header: ternary;
        }
        actions = { resize; NoAction; }
        const entries = { EACH_ENTRY(RESIZE_TO_THAT_MANY) }
        const default_action = NoAction;
    }

    apply {
        sizes.apply();
    }
}

control Trim(inout headers_t hdr, in task_t task) {
    @hidden action pad_0() {
        hdr.padding[0].setInvalid();
        hdr.padding[1].setInvalid();
        hdr.padding[2].setInvalid();
    }

    @hidden action pad_2(bit<16> option) {
        hdr.padding[0].setValid();
        hdr.padding[0].value = option;
        hdr.padding[1].setInvalid();
        hdr.padding[2].setInvalid();
    }

    @hidden action pad_4(bit<16> option) {
        hdr.padding[0].setValid();
        hdr.padding[0].value = option;
        hdr.padding[1].setValid();
        hdr.padding[1].value = 0;
        hdr.padding[2].setInvalid();
    }

    @hidden action pad_6(bit<16> option) {
        hdr.padding[0].setValid();
        hdr.padding[0].value = option;
        hdr.padding[1].setValid();
        hdr.padding[1].value = 0;
        hdr.padding[2].setValid();
        hdr.padding[2].value = 0;
    }

    @hidden table paddings {
        key = {
            task:                    ternary;
            hdr.port_list.isValid(): ternary;
            hdr.order.count:         ternary;
        }
        actions = { pad_0; pad_2; pad_4; pad_6; NoAction; }
        const entries = {
            (TRIMMED, true, 1 &&& 3): pad_2(OPTION_PAD_N ++ 8w0);
            (TRIMMED, true, 0 &&& 3): pad_4(OPTION_PAD_N ++ 8w2);
            (TRIMMED, true, 3 &&& 3): pad_6(OPTION_PAD_N ++ 8w4);
            (TRIMMED, true, 2 &&& 3): pad_0();
        }
        const default_action = NoAction;
    }

    apply {
        KeepOnly.apply(hdr, task);
        paddings.apply();
    }
}
