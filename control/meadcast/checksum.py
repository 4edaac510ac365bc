"""The Internet checksum (RFC 1071).

The ones' complement sum of a number's 16-bit words is its remainder modulo 0xffff.
"""


def word_sum(data: bytes | bytearray | memoryview) -> int:
    """From 0 to 0xfffe."""
    return (int.from_bytes(data) << 8 * (len(data) % 2)) % 0xFFFF


def checksum(data: bytes) -> int:
    """From 1 to 0xffff, as UDP wants it. It is 0xffff for data that holds its right checksum."""
    return 0xFFFF - word_sum(data)


def upper_layer_checksum(source: bytes, destination: bytes, protocol: int, message: bytes) -> int:
    """The same, with IPv6's pseudo-header."""
    return checksum(
        source + destination + len(message).to_bytes(4) + protocol.to_bytes(4) + message
    )
