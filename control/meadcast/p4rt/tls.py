"""The certificates of a TLS connection to a switch."""

import contextlib
import os
import ssl
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import grpc

from meadcast.errors import MeadcastError
from meadcast.textfile import read_text

_MAX_BYTES = 1 << 20


@dataclass(frozen=True)
class Tls:
    """PEM files: the authority that signed the switches, and the client's own pair, if any."""

    cacert: Path
    cert: Path | None = None
    key: Path | None = None

    def __post_init__(self) -> None:
        # gRPC reports a bad file only as a failed connection, so OpenSSL looks first.
        if (self.cert is None) != (self.key is None):
            raise MeadcastError("a client certificate and its key go together: give both")
        context = ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT)
        try:
            context.load_verify_locations(cadata=_pem(self.cacert).decode())
        except (ssl.SSLError, ValueError):
            raise MeadcastError(f"{self.cacert} holds no PEM certificate") from None
        if self.cert and self.key:
            try:
                with plain_pem(self.cert) as cert, plain_pem(self.key) as key:
                    context.load_cert_chain(cert, key, password="")
            except ssl.SSLError:
                raise MeadcastError(
                    f"{self.cert} and {self.key} are not a PEM certificate and its unencrypted key"
                ) from None

    def credentials(self) -> grpc.ChannelCredentials:
        key, cert = (_pem(path) if path else None for path in (self.key, self.cert))
        return grpc.ssl_channel_credentials(_pem(self.cacert), key, cert)


@contextlib.contextmanager
def plain_pem(path: Path) -> Iterator[str]:
    """The name of an ASCII copy in memory, for programs that want a file. It survives exec."""
    with os.fdopen(os.memfd_create("pem", 0), "wb", buffering=0) as copy:
        copy.write(_pem(path))
        yield f"/proc/self/fd/{copy.fileno()}"


def _pem(path: Path) -> bytes:
    return read_text(path, _MAX_BYTES).encode("ascii", errors="ignore")
