"""A blocking connection to NATS, and what its errors mean.

It has an event loop of its own, which runs only during a call. It does not reconnect: after a
fault, its user must look at the log afresh in any case.
"""

import asyncio
import os
import random
import ssl
from collections.abc import Coroutine
from contextlib import suppress
from typing import Any, Final, TypeVar

import nats.errors
from nats.aio.client import Client
from nats.js.errors import APIError, NotFoundError, ServiceUnavailableError

from p2d.bridge.address import NatsAddress
from p2d.bridge.ports import BridgeError
from p2d.client.errors import CertificateRefused, ConnectionFailed, LoginRefused
from p2d.client.tls import verifying_context

T = TypeVar("T")

REQUEST_SECONDS: Final = 2.0
MAX_CONNECT_SECONDS: Final = 15.0

_NO_SUITABLE_PEERS: Final = 10005
_MAKE_ROOM: Final = "lower --max-megabytes, which each stream reserves, or give JetStream more room"
# By JetStream's error code, for the refusals that last until somebody acts.
_REMEDIES: Final = {
    10002: _MAKE_ROOM,
    10027: "raise the account's max_streams",
    10047: _MAKE_ROOM,
    10065: "use another prefix",
    10074: "use --replicas 1, or a cluster",
    10109: "delete the stream, or use another prefix",
    10110: "delete the stream, or use another prefix",
    10122: "lower --max-megabytes, or raise the account's limit for one stream",
}


class _Client(Client):
    @property
    def ssl_context(self) -> ssl.SSLContext:
        """A server may demand TLS without P2D_NATS_CAFILE, and is verified by the same rules."""
        return self.options.get("tls") or verifying_context(None)


class Connection:
    def __init__(self, address: NatsAddress, log_name: str) -> None:
        self.client = _Client()
        self._address = address
        self._name = log_name
        self._loop = asyncio.new_event_loop()
        self._complaint = ""
        try:
            self._connect_to_any()
        except BaseException:
            self.close()
            raise
        self.jetstream = self.client.jetstream(timeout=REQUEST_SECONDS)

    def run(self, call: Coroutine[Any, Any, T]) -> T:
        try:
            return self._loop.run_until_complete(call)
        except NotFoundError as error:
            raise ConnectionFailed(
                f"{self._address} has no stream {self._name}; does a bridge publish it?"
            ) from error
        except (nats.errors.Error, OSError) as error:
            raise self._translated(error) from error

    def close(self) -> None:
        self._disconnect()
        tasks = asyncio.all_tasks(self._loop)
        for task in tasks:
            task.cancel()
        if tasks:
            self._loop.run_until_complete(asyncio.wait(tasks, timeout=REQUEST_SECONDS))
        self._loop.close()

    def _translated(self, error: Exception) -> Exception:
        if isinstance(error, APIError) and (advice := remedy(error)):
            return BridgeError(f"NATS says of {self._name}: {error.description}; {advice}")
        # A refused permission comes by itself, and its request merely times out.
        cause = self._complaint or str(error) or "timeout"
        if isinstance(error, ssl.SSLCertVerificationError):
            return CertificateRefused(
                f"the certificate of {self._address} is refused: "
                f"{error.verify_message.rstrip('.')}; see P2D_NATS_CAFILE"
            )
        if isinstance(error, nats.errors.SecureConnWantedError):
            return CertificateRefused(
                f"{self._address} offers no secure connection, and P2D_NATS_CAFILE requires one"
            )
        if isinstance(error, ServiceUnavailableError) and not error.description:
            cause = "JetStream does not answer; is it enabled for this account?"
        if "authorization violation" in f"{cause} {error}".lower():
            return LoginRefused("NATS refused the login; see P2D_NATS_USER and P2D_NATS_PASSWORD")
        if "permissions violation" in cause.lower():
            return LoginRefused(f"{self._address}: {cause}")
        return ConnectionFailed(f"{self._address}: {cause}")

    def _connect_to_any(self) -> None:
        """nats-py would give up at the first server that it cannot verify, and try no other."""
        failures = []
        for server in random.sample(self._address.servers, len(self._address.servers)):
            try:
                return self.run(self._connect(server))
            except ConnectionFailed as error:
                failures.append(error)
                self._disconnect()
        # One that is only down may come back with a good certificate.
        raise min(failures, key=lambda each: isinstance(each, CertificateRefused))

    async def _connect(self, server: str) -> None:
        self.client, self._complaint = _Client(), ""
        scheme = "tls" if "P2D_NATS_CAFILE" in os.environ else "nats"
        connecting = self.client.connect(
            [f"{scheme}://{server}"],
            name=f"p2d {self._name}",
            error_cb=self._note_complaint,
            allow_reconnect=False,
            max_reconnect_attempts=1,  # These two govern the first connection too.
            reconnect_time_wait=0,
            connect_timeout=int(REQUEST_SECONDS),
            **_credentials(),
        )
        await asyncio.wait_for(connecting, MAX_CONNECT_SECONDS)
        self._complaint = ""

    async def _note_complaint(self, error: Exception) -> None:
        if "consumer.delete" not in str(error).lower():  # No request waits for that one.
            self._complaint = str(error)

    def _disconnect(self) -> None:
        with suppress(ConnectionFailed, LoginRefused):
            self.run(asyncio.wait_for(self.client.close(), REQUEST_SECONDS))


def remedy(error: APIError) -> str | None:
    """None if trying again may help."""
    if error.err_code == _NO_SUITABLE_PEERS:  # A cluster gives its reasons only in words.
        reasons = str(error.description)
        is_final = "insufficient storage" in reasons and "offline" not in reasons
        return _MAKE_ROOM if is_final else None
    return _REMEDIES.get(error.err_code or 0)


def _credentials() -> dict[str, Any]:
    user, password = os.environ.get("P2D_NATS_USER"), os.environ.get("P2D_NATS_PASSWORD")
    options: dict[str, Any] = {"user": user, "password": password} if user else {"token": password}
    if (cafile := os.environ.get("P2D_NATS_CAFILE")) is not None:
        try:
            options["tls"] = verifying_context(cafile or None)
        except OSError as error:
            raise BridgeError(f"P2D_NATS_CAFILE, {cafile}: {error.strerror}") from error
    return options
