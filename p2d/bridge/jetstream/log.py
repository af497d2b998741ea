"""A log in JetStream."""

from contextlib import suppress
from typing import Final, Self

import nats.errors
from nats.js import api
from nats.js.errors import APIError, NotFoundError

from p2d.bridge.address import NatsAddress
from p2d.bridge.jetstream.connection import Connection, remedy
from p2d.bridge.jetstream.consumer import Consumer
from p2d.bridge.ports import BridgeError, Conflict, Extent, Full
from p2d.client.errors import ConnectionFailed, LoginRefused

# With the same id, so that a message whose acknowledgement was lost is not stored twice.
MAX_PUBLISH_TRIES: Final = 3
# The server keeps ids in memory for this long, which covers those tries.
DUPLICATE_WINDOW_SECONDS: Final = 30.0

_ID_HEADER: Final = "Nats-Msg-Id"
_NO_SUCH_MESSAGE: Final = 10037
_WRONG_LAST_SEQUENCE: Final = 10071
_STORE_FAILED: Final = 10077


class JetStreamLog:
    def __init__(self, address: NatsAddress, stream: str) -> None:
        self._name = address.log_name(stream)
        self._subject = address.subject(stream)
        self._nats = Connection(address, self._name)
        self._jetstream = self._nats.jetstream
        self._max_stored_bytes: int | None = None
        self._consumer: Consumer | None = None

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
            raise Conflict("the last message in JetStream is not this bridge's")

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
            duplicate_window=DUPLICATE_WINDOW_SECONDS,
        )
        try:
            return (await self._jetstream.add_stream(config)).config
        except APIError as error:
            if remedy(error):  # Another bridge may just have taken the room, for this very stream.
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
        for _ in range(MAX_PUBLISH_TRIES):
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
                    raise Full(f"{self._name} is full") from error
                raise
        raise nats.errors.TimeoutError

    async def _seek(self, sequence: int) -> None:
        if self._consumer is not None:
            await self._consumer.delete()
            self._consumer = None
        self._consumer = await Consumer.create(self._nats, self._name, sequence)
