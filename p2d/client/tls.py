"""TLS as a layer of bytes, so that both clients keep their plain sockets and their flow control."""

import os
import socket
import ssl
import time
from collections.abc import Callable
from contextlib import suppress
from typing import Final

from p2d.client.errors import CertificateRefused, ConnectionFailed

_READ_BYTES: Final = 16 * 1024  # one record


def verifying_context(cafile: str | None) -> ssl.SSLContext:
    """Check a server's chain, dates and name against `cafile`, or else the system's authorities.

    The flags are stated because their defaults depend on the version of Python. From 3.13 it also
    demands every extension of RFC 5280, and so refuses an authority made by `openssl req -x509`,
    which has no key usage. A partial chain lets `cafile` hold an intermediate authority.
    """
    context = ssl.create_default_context(cafile=cafile)
    context.verify_flags &= ~ssl.VERIFY_X509_STRICT
    context.verify_flags |= ssl.VERIFY_X509_PARTIAL_CHAIN
    return context


class Tls:
    def __init__(self, host: str, cafile: str | None) -> None:
        """Trust `cafile` alone; without it, P2D_CAFILE; without that, the system's authorities."""
        if cafile is None:
            cafile = os.environ.get("P2D_CAFILE") or None
        try:
            context = verifying_context(cafile)
        except OSError as error:
            cause = "it has no PEM certificate" if isinstance(error, ssl.SSLError) else None
            raise CertificateRefused(f"cannot trust {cafile}: {cause or error.strerror}") from None
        self._incoming, self._outgoing = ssl.MemoryBIO(), ssl.MemoryBIO()
        self._session = context.wrap_bio(self._incoming, self._outgoing, server_hostname=host)

    def shake_hands(self, connection: socket.socket, url: str, timeout: float) -> None:
        deadline = time.monotonic() + timeout
        try:
            while not self._is_established():
                connection.sendall(self._outgoing.read())
                if (left := deadline - time.monotonic()) <= 0:
                    raise TimeoutError("timed out")
                connection.settimeout(left)
                if not (data := connection.recv(_READ_BYTES)):
                    raise ConnectionError("the link was closed")
                self._incoming.write(data)
        except ssl.SSLCertVerificationError as error:
            cause = error.verify_message.rstrip(".")
            raise CertificateRefused(f"the certificate of {url} is refused: {cause}") from None
        except OSError as error:
            said = getattr(error, "reason", None) or error.strerror or error
            raise ConnectionFailed(f"no TLS at {url}: {said}; is it the right port?") from error

    def encrypt(self, data: bytes) -> bytes:
        """Also gives what TLS itself has to send, such as the end of the handshake."""
        if data:
            with suppress(ssl.SSLError):  # The link is over, as reading has found or will find.
                self._session.write(data)
        return self._outgoing.read()

    def decrypt(self, data: bytes, receive: Callable[[bytes], None]) -> None:
        """Pass on the records that are now whole. For both, no bytes mean the link's end."""
        self._incoming.write(data)
        parts, has_ended = [], True
        try:
            while part := self._session.read(_READ_BYTES):
                parts.append(part)
        except ssl.SSLWantReadError:
            has_ended = not data
        except ssl.SSLError:
            pass  # A damaged record, after which nothing can be trusted.
        if parts:
            receive(b"".join(parts))
        if has_ended:
            receive(b"")

    def _is_established(self) -> bool:
        try:
            self._session.do_handshake()
        except ssl.SSLWantReadError:
            return False
        return True
