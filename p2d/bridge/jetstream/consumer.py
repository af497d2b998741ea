"""Reading a log, one request at a time. Unlike `fetch`, it does not wait to fill a batch."""

import json
from typing import Final, Self

import nats.errors
from nats.aio.client import Client
from nats.aio.msg import Msg
from nats.aio.subscription import Subscription
from nats.js import api

from p2d.bridge.jetstream.connection import REQUEST_SECONDS, Connection
from p2d.client.errors import ConnectionFailed

MAX_PULLED_MESSAGES: Final = 128
_PULL_SECONDS: Final = 1.0
_TAKE_SECONDS: Final = 0.1
# The server then removes the consumer of a reader that has died.
_IDLE_SECONDS: Final = 30.0
_PULL_IS_OVER: Final = "408"


class Consumer:
    def __init__(self, client: Client, path: str, inbox: Subscription) -> None:
        self._client = client
        self._path = path  # its stream's name and its own
        self._inbox = inbox
        self._owed = 0
        self._delivered = 0
        self._waited_seconds = 0.0

    @classmethod
    async def create(cls, connection: Connection, log_name: str, start: int) -> Self:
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
            self._owed = MAX_PULLED_MESSAGES
            request = json.dumps({"batch": self._owed, "expires": int(_PULL_SECONDS * 1e9)})
            subject = f"$JS.API.CONSUMER.MSG.NEXT.{self._path}"
            await self._client.publish(subject, request.encode(), reply=self._inbox.subject)
        try:
            messages = [await self._inbox.next_msg(_TAKE_SECONDS)]
        except nats.errors.TimeoutError:
            self._waited_seconds += _TAKE_SECONDS
            if self._waited_seconds > _PULL_SECONDS + REQUEST_SECONDS:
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
