// Incremental update of the UDP checksum (RFC 1624, equation 3).

bit<64> sum_of_words(in address_t address) {
    return (bit<64>) address[127:96] + (bit<64>) address[95:64]
         + (bit<64>) address[63:32]  + (bit<64>) address[31:0];
}

bit<64> fold(in bit<64> sum) {
    return (sum >> 16) + (sum & 0xffff);
}

// Sends a datagram to another address and port, and keeps its checksum right.
void redirect(inout address_t destination, inout bit<16> port, inout bit<16> checksum,
              in address_t new_destination, in bit<16> new_port) {
    bit<64> sum = (bit<64>) ~checksum
                + sum_of_words(~destination) + sum_of_words(new_destination)
                + (bit<64>) ~port + (bit<64>) new_port;
    bit<16> folded = (bit<16>) fold(fold(fold(sum)));
    checksum = folded == 0xffff ? 16w0xffff : ~folded;  // 0 would mean "no checksum"
    destination = new_destination;
    port = new_port;
}
