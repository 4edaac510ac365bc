// Tags: SipHash-2-4 (Aumasson and Bernstein, 2012), two rounds in each pass through egress.
//
// Ingress puts the 64 bytes to be hashed in front of a finished response. From then on it only
// sends the packet round again, while egress takes one word off the front each time:
//
//   v0 v1 v2 v3 | nonce sender receiver router last word | response

// Steps 1 to 8 each absorb a word.
const bit<8> STEP_KEY    = 0;
const bit<8> STEP_FINISH = 9;  // and the next
const bit<8> STEP_FOLD   = 11;

parser HashParser(packet_in packet, inout hash_t sip) {
    state start {
        packet.extract(sip.start);
        transition select(sip.start.step) {
            STEP_KEY: no_state_yet;
            1 .. 7:   two_words;
            8:        last_word;
            default:  no_word;
        }
    }

    state no_state_yet {
        sip.rest.setValid();
        transition next_word;
    }

    state two_words {
        packet.extract(sip.rest);
        packet.extract(sip.word);
        transition next_word;
    }

    state next_word {
        packet.extract(sip.next_low);
        packet.extract(sip.next_high);
        transition accept;
    }

    state last_word {
        packet.extract(sip.rest);
        packet.extract(sip.word);
        transition accept;
    }

    state no_word {
        packet.extract(sip.rest);
        sip.word.setValid();
        transition accept;
    }
}

// The chip works on 32 bits at a time. This rotates left, by 32 bits or fewer.
#define ROTATE(word, bits) {                                                 \
    bit<32> high = word[63:32];                                              \
    funnel_shift_right(word[63:32], word[63:32], word[31:0], 32 - bits);     \
    funnel_shift_right(word[31:0], word[31:0], high, 32 - bits); }
#define SWAP_HALVES(word) {         \
    bit<32> high = word[63:32];     \
    word[63:32] = word[31:0];       \
    word[31:0] = high; }

#define V0 sip.start.v0
#define V1 sip.rest.v1
#define V2 sip.rest.v2
#define V3 sip.rest.v3

control SipHashStep(inout hash_t sip) {
    // The key's halves, each read as a little-endian number.
    USE_KEY_WORDS_ID action use_key_words(bit<64> k0, bit<64> k1) {
        V2 = k0;
        V3 = k1;
    }

    NO_KEY_ID action no_key() { }

    // Only heeded while `settings` has the capability TAG.
    TAG_KEY_ID table tag_key {
        actions = { use_key_words; no_key; }
        default_action = no_key;
        size = 1;
    }

    @hidden action initialise() {
        V0 = V2 ^ 0x736f6d6570736575;
        V1 = V3 ^ 0x646f72616e646f6d;
        V2 = V2 ^ 0x6c7967656e657261;
        V3 = V3 ^ 0x7465646279746573;
    }

    // A step ahead, since the compiler cannot both swap a field's bytes and add to it.
    @hidden action swap_next() {
        bit<32> high = sip.next_high.bytes;
        bit<32> low = sip.next_low.bytes;
        SWAP_BYTES(sip.next_high.bytes, high)
        SWAP_BYTES(sip.next_low.bytes, low)
    }

    @hidden action mark_end() {
        sip.word.bytes = 0;
        V2 = V2 ^ 0xff;
    }

    @hidden action absorb() {
        V3 = V3 ^ sip.word.bytes;
    }

    // A round is these four, a stage each.
    @hidden action first_sums() {
        V0 = V0 + V1;
        V2 = V2 + V3;
        ROTATE(V1, 13)
        ROTATE(V3, 16)
    }

    @hidden action first_mix() {
        V1 = V1 ^ V0;
        V3 = V3 ^ V2;
        SWAP_HALVES(V0)
    }

    @hidden action second_sums() {
        V2 = V2 + V1;
        V0 = V0 + V3;
        ROTATE(V1, 17)
        ROTATE(V3, 21)
    }

    @hidden action second_mix() {
        V1 = V1 ^ V2;
        V3 = V3 ^ V0;
        SWAP_HALVES(V2)
    }

    @hidden action second_mix_and_release() {
        second_mix();
        V0 = V0 ^ sip.word.bytes;
    }

    @hidden action fold_pairs() {
        V1 = V1 ^ V0;
        V2 = V2 ^ V3;
    }

    @hidden action fold_rest() {
        V1 = V1 ^ V2;
    }

    // Ingress swaps the bytes of each half.
    @hidden action leave_order() {
        V0[63:32] = V1[31:0];
        V0[31:0] = V1[63:32];
        sip.start.task = task_t.TAGGED;
        sip.rest.setInvalid();
    }

    apply {
        if (sip.next_low.isValid()) {
            swap_next();
        }
        if (sip.start.step == STEP_KEY) {
            tag_key.apply();
            initialise();
        } else if (sip.start.step == STEP_FOLD) {
            fold_pairs();
            fold_rest();
            leave_order();
        } else {
            if (sip.start.step == STEP_FINISH) {
                mark_end();
            } else if (sip.start.step == STEP_FINISH + 1) {
                sip.word.bytes = 0;
            }
            absorb();
            first_sums(); first_mix(); second_sums(); second_mix();
            first_sums(); first_mix(); second_sums(); second_mix_and_release();
        }
        sip.start.step = sip.start.step + 1;
        sip.word.setInvalid();
    }
}
