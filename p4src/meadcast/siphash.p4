// SipHash-2-4 (Aumasson and Bernstein, 2012) of a response. All values are bytes in wire order.

bit<64> little_endian(in bit<64> bytes) {
    return swap_bytes(bytes[31:0]) ++ swap_bytes(bytes[63:32]);
}

bit<64> rotate(in bit<64> word, in bit<8> bits) {
    return (word << bits) | (word >> (64 - bits));
}

// The message is 59 bytes: nonce, sender, receiver, router, hops, capabilities.
control SipHash(in bit<128> key, in bit<64> nonce, in address_t sender, in address_t receiver,
                in address_t router, in bit<8> hops, in bit<16> capabilities, out bit<64> tag) {
    bit<64> v0;
    bit<64> v1;
    bit<64> v2;
    bit<64> v3;

    // A SipRound is this twice: v0 and v2 change places, and the rotations differ.
    @hidden action half_round(in bit<8> v1_bits, in bit<8> v3_bits) {
        bit<64> left = v0 + v1;
        bit<64> right = v2 + v3;
        v1 = rotate(v1, v1_bits) ^ left;
        v3 = rotate(v3, v3_bits) ^ right;
        v2 = rotate(left, 32);
        v0 = right;
    }

    @hidden action two_rounds() {
        half_round(13, 16);
        half_round(17, 21);
        half_round(13, 16);
        half_round(17, 21);
    }

    @hidden action absorb(in bit<64> bytes) {
        bit<64> word = little_endian(bytes);
        v3 = v3 ^ word;
        two_rounds();
        v0 = v0 ^ word;
    }

    apply {
        bit<64> k0 = little_endian(key[127:64]);
        bit<64> k1 = little_endian(key[63:0]);
        v0 = k0 ^ 0x736f6d6570736575;
        v1 = k1 ^ 0x646f72616e646f6d;
        v2 = k0 ^ 0x6c7967656e657261;
        v3 = k1 ^ 0x7465646279746573;

        absorb(nonce);
        absorb(sender[127:64]);
        absorb(sender[63:0]);
        absorb(receiver[127:64]);
        absorb(receiver[63:0]);
        absorb(router[127:64]);
        absorb(router[63:0]);
        absorb(hops ++ capabilities ++ 32w0 ++ 8w59);  // the last byte is the length

        v2 = v2 ^ 0xff;
        two_rounds();
        two_rounds();
        tag = little_endian(v0 ^ v1 ^ v2 ^ v3);
    }
}
