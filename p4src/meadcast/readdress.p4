// Addresses a data packet to one entry of its list, with one entry's port if it has a port list.

control Readdress(inout headers_t hdr, in bit<8> address_entry, in bit<8> port_entry) {
    address_t address;
    bit<16> port;

    @hidden action read_address() {
        address = hdr.entries[address_entry].address;
        port = hdr.udp.destination_port;
    }

    @hidden action read_port() {
        port = hdr.ports[port_entry].value;
    }

    apply {
        read_address();
        if (hdr.port_list.isValid()) {
            read_port();
        }
        if (hdr.udp.isValid()) {
            Redirect.apply(hdr.ipv6.destination, hdr.udp, address, port);
        } else {
            hdr.ipv6.destination = address;  // a later fragment
        }
    }
}
