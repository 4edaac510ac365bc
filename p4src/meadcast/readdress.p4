// Addresses a data packet to one entry of its list, with one entry's port if it has a port list.

control Readdress(inout headers_t hdr, in bit<8> address_entry, in bit<8> port_entry) {
    apply {
        address_t destination = hdr.entries[address_entry].address;
        bit<16> port = hdr.udp.destination_port;
        if (hdr.port_list.isValid()) {
            port = hdr.ports[port_entry].value;
        }
        if (destination != hdr.ipv6.destination || port != hdr.udp.destination_port) {
            redirect(hdr.ipv6.destination, hdr.udp.destination_port, hdr.udp.checksum,
                     destination, port);
        }
    }
}
