"""Encrypts and authenticates a transfer's datagrams: AES-256-GCM, with keys from HKDF-SHA-256."""

import os

TAG_SIZE = 16

_NONCE_SIZE = 12


class Seal:
    """What it cannot open raises ValueError."""

    def __init__(self, key: bytes, salt: bytes) -> None:
        # Imported here, so that a transfer without a key starts sooner.
        from cryptography.exceptions import InvalidTag
        from cryptography.hazmat.primitives.ciphers.aead import AESGCM
        from cryptography.hazmat.primitives.hashes import SHA256
        from cryptography.hazmat.primitives.kdf.hkdf import HKDF

        keys = HKDF(SHA256(), 64, salt, b"meadcast files").derive(key)
        self._data, self._control, self._invalid = AESGCM(keys[:32]), AESGCM(keys[32:]), InvalidTag

    def close_data(self, header: bytes, data: bytes) -> bytes:
        """The header's end is the nonce, as its sequence number is never used twice."""
        return header + self._data.encrypt(header[-_NONCE_SIZE:], data, header)

    def open_data(self, header: bytes, sealed: bytes | memoryview) -> bytes:
        try:
            return self._data.decrypt(header[-_NONCE_SIZE:], sealed, header)
        except self._invalid:
            raise ValueError("forged") from None

    def close(self, header: bytes, body: bytes) -> bytes:
        """The nonce is random, as all receivers write with one key."""
        nonce = os.urandom(_NONCE_SIZE)
        return header + nonce + self._control.encrypt(nonce, body, header)

    def open(self, header: bytes, sealed: bytes) -> bytes:
        try:
            return self._control.decrypt(sealed[:_NONCE_SIZE], sealed[_NONCE_SIZE:], header)
        except self._invalid:
            raise ValueError("forged") from None
