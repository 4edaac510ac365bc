// Incremental update of the UDP checksum (RFC 1624, equation 3).

bit<64> sum_of_words(in address_t address) {
    return (bit<64>) address[127:96] + (bit<64>) address[95:64]
         + (bit<64>) address[63:32]  + (bit<64>) address[31:0];
}

bit<64> fold(in bit<64> sum) {
    return (sum >> 16) + (sum & 0xffff);
}

// Sends a datagram to another address and port, and keeps its checksum right.
control Redirect(inout address_t destination, inout udp_t udp,
                 in address_t new_destination, in bit<16> new_port) {
    bit<64> sum;

    @hidden action add_difference() {
        sum = (bit<64>) ~udp.checksum
            + sum_of_words(~destination) + sum_of_words(new_destination)
            + (bit<64>) ~udp.destination_port + (bit<64>) new_port;
    }

    @hidden action fold_and_store() {
        sum = fold(sum);
        sum = fold(sum);
        sum = fold(sum);
        udp.checksum = sum == 0xffff ? 16w0xffff : ~sum[15:0];  // 0 would mean "no checksum"
        udp.destination_port = new_port;
        destination = new_destination;
    }

    apply {
        if (new_destination != destination || new_port != udp.destination_port) {
            add_difference();
            fold_and_store();
        }
    }
}
