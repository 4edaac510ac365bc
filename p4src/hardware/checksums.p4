// The fields of the two checksums, which the architecture computes as a packet leaves.

// A packet that has been readdressed has no more use for `addressed`, and the chip has no room for
// another address.
#define not_old_destination addressed

// If `meta.readdressed`. RFC 1624, equation 3.
#define UDP_CHECKSUM_FIELDS {                                              \
    meta.not_old_checksum, meta.not_old_destination, hdr.ipv6.destination, \
    meta.not_old_port, hdr.udp.destination_port }

// If `meta.advertised`.
#define ADVERTISEMENT_FIELDS {                                                                 \
    hdr.ipv6.source, hdr.ipv6.destination, hdr.ipv6.payload_length, 8w0, hdr.ipv6.next_header, \
    hdr.icmp.kind, hdr.icmp.code, hdr.icmp.argument, hdr.target.address,                       \
    hdr.link_address.kind, hdr.link_address.length, hdr.link_address.mac }
