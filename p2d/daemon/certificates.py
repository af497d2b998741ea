"""The daemon's TLS certificate: reading it, renewing it, and choosing the one to present.

Clients refuse a certificate outside its dates, so a renewal that brings one would lock them all
out. The daemon therefore remembers the certificate that it was using. Each new link gets the latest
if that is valid at the moment, and else the earlier one for as long as that is.
"""

import logging
import ssl
from collections.abc import Callable
from contextlib import suppress
from datetime import UTC, datetime
from typing import Any, Final, NamedTuple

from cryptography import x509

from p2d.disk import permissions
from p2d.formats.config import Config
from p2d.home import Home, HomeError

_CAUSES: Final = {
    None: "both must be PEM, and the key must have no passphrase",
    "KEY_VALUES_MISMATCH": "the key is another certificate's",
    "NO_CERTIFICATE_ASSIGNED": "the key is another certificate's",
}

log = logging.getLogger(__name__)


class _Certificate(NamedTuple):
    """A loaded certificate, with the dates between which clients accept it."""

    context: ssl.SSLContext
    not_before: datetime
    not_after: datetime

    def fault(self) -> str:
        """Say why a client would refuse its dates now. It is empty while they are valid."""
        now = datetime.now(UTC)
        if now < self.not_before:
            return f"is not valid until {self.not_before:%Y-%m-%d %H:%M:%S} UTC"
        if now > self.not_after:
            return f"expired at {self.not_after:%Y-%m-%d %H:%M:%S} UTC"
        return ""


class _Dispatcher(ssl.SSLContext):
    """A context that hands each new link to that of the certificate in use.

    One context cannot be loaded twice: a failure would spoil it, and it would keep an old RSA
    certificate beside a new elliptic one.
    """

    choose: Callable[[], _Certificate]

    def wrap_bio(self, *arguments: Any, **options: Any) -> ssl.SSLObject:
        return self.choose().context.wrap_bio(*arguments, **options)


class Certificates:
    """The latest certificate and the one before it.

    Unusable files raise HomeError. Wrong dates only give a warning, as trading must go on.
    """

    def __init__(self, home: Home, config: Config) -> None:
        self._home = home
        self._config = config
        self._latest = self._earlier = self._load()
        self._refusal = ""
        self.context = _Dispatcher(ssl.PROTOCOL_TLS_SERVER)
        self.context.choose = self._in_use
        self._log_warning()

    def renew(self) -> None:
        """Read the files again, for new links. If they are wrong, the old certificate stays."""
        try:
            self._earlier, self._latest = self._in_use(), self._load()
            self._refusal = ""
        except HomeError as error:
            self._refusal = f"the old certificate stays, and a start would fail: {error}"
        self._log_warning()

    def warning(self) -> str:
        in_use, causes = self._in_use(), [self._refusal]
        if in_use is not self._latest:
            causes.append(f"the old certificate stays, since the new one {self._latest.fault()}")
        elif fault := in_use.fault():
            causes.append(f"TLS clients cannot connect, since the certificate {fault}")
        return "; ".join(filter(None, causes))

    def expiry(self) -> datetime:
        """Return when the certificate that a new link would get ceases to be valid."""
        return self._in_use().not_after

    def _in_use(self) -> _Certificate:
        return self._earlier if self._latest.fault() and not self._earlier.fault() else self._latest

    def _log_warning(self) -> None:
        if warning := self.warning():
            log.error("%s", warning)

    def _load(self) -> _Certificate:
        certificate = self._home.folder / self._config.tls_certificate
        key = self._home.folder / self._config.tls_key
        # A key that is kept elsewhere may be shared with other services on purpose.
        if self._home.own_file(self._config.tls_key) and not key.is_symlink():
            with suppress(OSError):
                permissions.restrict(key, permissions.OWNER_FILE)
        context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
        try:
            chain = certificate.read_bytes()
            key.open("rb").close()  # OpenSSL would not say which file is at fault.
            context.load_cert_chain(certificate, key, password="")  # and so never a prompt
            leaf = x509.load_pem_x509_certificate(chain)
        except ssl.SSLError as error:
            cause = _CAUSES.get(error.reason, error.reason)
            raise HomeError(f"cannot use {certificate} with {key}: {cause}") from None
        except OSError as error:
            raise HomeError(f"cannot read {error.filename}: {error.strerror}") from None
        except (ValueError, x509.InvalidVersion):
            raise HomeError(f"cannot use {certificate}: its dates cannot be read") from None
        return _Certificate(context, leaf.not_valid_before_utc, leaf.not_valid_after_utc)
