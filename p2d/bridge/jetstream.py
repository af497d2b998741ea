"""The `Log` protocol over NATS JetStream. This module alone imports nats-py, which is an extra.

nats-py is asynchronous and the bridge is not, so a connection has an event loop of its own, which
runs only during a call. It does not reconnect: after a fault, its user must look at the log afresh
in any case. NATS's errors become p2d's, which tell a failure that may pass from one that needs
somebody to act.
"""

import asyncio
import json
import os
import random
import ssl
from collections.abc import Coroutine
from contextlib import suppress
from typing import Any, Final, Self, TypeVar

import nats.errors
from nats.aio.client import Client
from nats.aio.msg import Msg
from nats.aio.subscription import Subscription
from nats.js import api
from nats.js.errors import APIError, NotFoundError, ServiceUnavailableError

from p2d.bridge.log import BridgeError, Extent, LogConflict, LogFull, NatsAddress
from p2d.client.errors import CertificateRefused, ConnectionFailed, LoginRefused
from p2d.client.transport import verifying_context

T = TypeVar("T")

_REQUEST_SECONDS: Final = 2.0
_MAX_CONNECT_SECONDS: Final = 15.0

_NO_SUITABLE_PEERS: Final = 10005
_MAKE_ROOM: Final = "lower --max-megabytes, which each stream reserves, or give JetStream more room"
# These refusals, by JetStream's error code, last until somebody acts.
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


class _VerifyingClient(Client):
    """A NATS client that verifies every certificate as p2d's own client does."""

    @property
    def ssl_context(self) -> ssl.SSLContext:
        """A server may demand TLS without P2D_NATS_CAFILE, and is verified by the same rules."""
        return self.options.get("tls") or verifying_context(None)


class _NatsConnection:
    """A blocking connection to one of the servers of an address."""

    def __init__(self, address: NatsAddress, log_name: str) -> None:
        self.client = _VerifyingClient()
        self._address = address
        self._name = log_name
        self._loop = asyncio.new_event_loop()
        self._server_error = ""
        try:
            self._connect_to_any()
        except BaseException:
            self.close()
            raise
        self.jetstream = self.client.jetstream(timeout=_REQUEST_SECONDS)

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
            self._loop.run_until_complete(asyncio.wait(tasks, timeout=_REQUEST_SECONDS))
        self._loop.close()

    def _translated(self, error: Exception) -> Exception:
        if isinstance(error, APIError) and (advice := _remedy(error)):
            return BridgeError(f"NATS says of {self._name}: {error.description}; {advice}")
        # A refused permission comes by itself, and its request merely times out.
        cause = self._server_error or str(error) or "timeout"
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
        self.client, self._server_error = _VerifyingClient(), ""
        scheme = "tls" if "P2D_NATS_CAFILE" in os.environ else "nats"
        connecting = self.client.connect(
            [f"{scheme}://{server}"],
            name=f"p2d {self._name}",
            error_cb=self._note_error,
            allow_reconnect=False,
            max_reconnect_attempts=1,  # These two govern the first connection too.
            reconnect_time_wait=0,
            connect_timeout=int(_REQUEST_SECONDS),
            **_credentials(),
        )
        await asyncio.wait_for(connecting, _MAX_CONNECT_SECONDS)
        self._server_error = ""

    async def _note_error(self, error: Exception) -> None:
        if "consumer.delete" not in str(error).lower():  # No request waits for that one.
            self._server_error = str(error)

    def _disconnect(self) -> None:
        with suppress(ConnectionFailed, LoginRefused):
            self.run(asyncio.wait_for(self.client.close(), _REQUEST_SECONDS))


def _remedy(error: APIError) -> str | None:
    """Return what a user must do about a refusal, or None if trying again may help."""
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


_MAX_PULLED_MESSAGES: Final = 128
_PULL_SECONDS: Final = 1.0
_TAKE_SECONDS: Final = 0.1
# The server then removes the consumer of a reader that has died.
_IDLE_SECONDS: Final = 30.0
_PULL_IS_OVER: Final = "408"


class _PullConsumer:
    """A reading of a log by requests. Unlike nats-py's `fetch`, it never waits to fill a batch."""

    def __init__(self, client: Client, path: str, inbox: Subscription) -> None:
        self._client = client
        self._path = path  # its stream's name and its own
        self._inbox = inbox
        self._owed = 0
        self._delivered = 0
        self._waited_seconds = 0.0

    @classmethod
    async def create(cls, connection: _NatsConnection, log_name: str, start: int) -> Self:
        config = api.ConsumerConfig(
            deliver_policy=api.DeliverPolicy.BY_START_SEQUENCE,
            opt_start_seq=start,
            ack_policy=api.AckPolicy.NONE,  # Deliveries are numbered, which shows a lost one.
            inactive_threshold=_IDLE_SECONDS,
            mem_storage=True,
            num_replicas=1,
        )
        client = connection.client
        created = await connection.jetstream.add_consumer(log_name, config)
        return cls(client, f"{log_name}.{created.name}", await client.subscribe(client.new_inbox()))

    async def take(self) -> list[tuple[int, bytes]]:
        if not self._owed:
            self._owed = _MAX_PULLED_MESSAGES
            request = json.dumps({"batch": self._owed, "expires": int(_PULL_SECONDS * 1e9)})
            subject = f"$JS.API.CONSUMER.MSG.NEXT.{self._path}"
            await self._client.publish(subject, request.encode(), reply=self._inbox.subject)
        try:
            messages = [await self._inbox.next_msg(_TAKE_SECONDS)]
        except nats.errors.TimeoutError:
            self._waited_seconds += _TAKE_SECONDS
            if self._waited_seconds > _PULL_SECONDS + _REQUEST_SECONDS:
                raise
            return []
        self._waited_seconds = 0
        while self._inbox.pending_msgs:
            messages.append(await self._inbox.next_msg(None))
        # The server's own notes have no subject for a reply.
        if notes := [each for each in messages if not each.reply]:
            self._note(notes[-1])
        return [self._numbered(each) for each in messages if each.reply]

    async def delete(self) -> None:
        await self._inbox.unsubscribe()
        await self._client.publish(
            f"$JS.API.CONSUMER.DELETE.{self._path}", reply=self._inbox.subject
        )

    def _numbered(self, message: Msg) -> tuple[int, bytes]:
        numbers = message.metadata.sequence
        self._delivered += 1
        if numbers.consumer != self._delivered:  # It must not be taken for a hole in the stream.
            raise ConnectionFailed("a message from NATS was lost on its way")
        self._owed = max(self._owed - 1, 0)
        return numbers.stream, message.data

    def _note(self, message: Msg) -> None:
        headers = message.headers or {}
        if headers.get("Status") != _PULL_IS_OVER:
            raise ConnectionFailed(f"NATS has ended the reading: {headers.get('Description')}")
        self._owed = 0


# Each try has the same id, so that a message whose acknowledgement was lost is not stored twice.
_MAX_PUBLISH_TRIES: Final = 3
# The server keeps ids in memory for this long, which covers those tries.
_DUPLICATE_WINDOW_SECONDS: Final = 30.0

_ID_HEADER: Final = "Nats-Msg-Id"
_NO_SUCH_MESSAGE: Final = 10037
_WRONG_LAST_SEQUENCE: Final = 10071
_STORE_FAILED: Final = 10077


class JetStreamLog:
    """One stream's log, with a connection of its own."""

    def __init__(self, address: NatsAddress, stream: str) -> None:
        self._name = address.log_name(stream)
        self._subject = address.subject(stream)
        self._nats = _NatsConnection(address, self._name)
        self._jetstream = self._nats.jetstream
        self._max_stored_bytes: int | None = None
        self._consumer: _PullConsumer | None = None

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        try:
            if self._consumer is not None and self._nats.client.is_connected:
                with suppress(ConnectionFailed, LoginRefused):
                    self._nats.run(self._consumer.delete())
        finally:
            self._nats.close()

    @property
    def max_message_bytes(self) -> int:
        max_payload = self._nats.client.max_payload
        return min(max_payload, self._max_stored_bytes or max_payload)

    def claim(self, login: str, replicas: int, max_bytes: int) -> None:
        """Create the stream, or check that it is this login's."""
        self._nats.run(self._claim(f"p2d bridge of the login {login}", replicas, max_bytes))

    def extent(self) -> Extent:
        info = self._nats.run(self._jetstream.stream_info(self._name))
        leader = (info.cluster and info.cluster.leader) or ""
        if info.cluster and info.cluster.replicas and not leader:  # The answer may be stale.
            raise ConnectionFailed(f"{self._name} has no leader in NATS")
        return Extent(info.state.first_seq, info.state.last_seq, info.state.messages, leader)

    def get(self, sequence: int) -> bytes | None:
        stored = self._nats.run(self._get(sequence))
        return None if stored is None else stored.data or b""

    def append(self, sequence: int, message_id: str, payload: bytes) -> None:
        # Some servers ignore an expected sequence of 0, so the answer is checked too.
        if self._nats.run(self._publish(sequence, message_id, payload)) != sequence:
            raise LogConflict("the last message in JetStream is not this bridge's")

    def purge(self, below: int) -> None:
        if below > 1:  # Some servers take these to mean everything.
            self._nats.run(self._jetstream.purge_stream(self._name, seq=below))

    def seek(self, sequence: int) -> None:
        self._nats.run(self._seek(sequence))

    def take(self) -> list[tuple[int, bytes]]:
        assert self._consumer is not None, "seek comes first"
        return self._nats.run(self._consumer.take())

    async def _claim(self, description: str, replicas: int, max_bytes: int) -> None:
        try:
            config = (await self._jetstream.stream_info(self._name)).config
        except NotFoundError:
            config = await self._create(description, replicas, max_bytes)
        if config.description != description:
            raise BridgeError(
                f"{self._name} in NATS is not the {description}, but "
                f"{config.description or 'some other stream'!r}; use another prefix"
            )
        if config.max_bytes != max_bytes:
            await self._jetstream.update_stream(config, max_bytes=max_bytes)
        if config.max_msg_size and config.max_msg_size > 0:
            self._max_stored_bytes = config.max_msg_size

    async def _create(self, description: str, replicas: int, max_bytes: int) -> api.StreamConfig:
        config = api.StreamConfig(
            name=self._name,
            description=description,
            subjects=[self._subject],
            storage=api.StorageType.FILE,
            num_replicas=replicas,
            max_bytes=max_bytes,
            discard=api.DiscardPolicy.NEW,  # The oldest messages are where a late reader begins.
            duplicate_window=_DUPLICATE_WINDOW_SECONDS,
        )
        try:
            return (await self._jetstream.add_stream(config)).config
        except APIError as error:
            if _remedy(error):  # Another bridge may just have taken the room, for this very stream.
                with suppress(NotFoundError):
                    return (await self._jetstream.stream_info(self._name)).config
            raise

    async def _get(self, sequence: int) -> api.RawStreamMsg | None:
        try:
            return await self._jetstream.get_msg(self._name, sequence)
        except NotFoundError as error:
            if error.err_code != _NO_SUCH_MESSAGE:
                raise
            return None

    async def _stored_id(self, sequence: int) -> str | None:
        stored = await self._get(sequence)
        return stored.headers.get(_ID_HEADER) if stored and stored.headers else None

    async def _publish(self, sequence: int, message_id: str, payload: bytes) -> int | None:
        """Return the message's number in the stream, or None if the stream ends elsewhere."""
        headers = {_ID_HEADER: message_id, "Nats-Expected-Last-Sequence": str(sequence - 1)}
        for _ in range(_MAX_PUBLISH_TRIES):
            try:
                return (await self._jetstream.publish(self._subject, payload, headers=headers)).seq
            except nats.errors.TimeoutError:
                continue
            except APIError as error:
                if error.err_code == _WRONG_LAST_SEQUENCE:
                    # The server may check the sequence before the id, and so refuse the retry
                    # of a message that it has stored.
                    return sequence if await self._stored_id(sequence) == message_id else None
                if error.err_code == _STORE_FAILED and "maximum bytes" in str(error.description):
                    raise LogFull(f"{self._name} is full") from error
                raise
        raise nats.errors.TimeoutError

    async def _seek(self, sequence: int) -> None:
        if self._consumer is not None:
            await self._consumer.delete()
            self._consumer = None
        self._consumer = await _PullConsumer.create(self._nats, self._name, sequence)
