"""Traders and listeners: the real client core, which tells the auditor all that it hears."""

from collections import deque

from p2d.client import events
from p2d.client.assembler import Assembler, listen_request
from p2d.client.calls import Calls
from p2d.client.conversation import Conversation, Credentials
from p2d.client.replica import Replica
from p2d.scheme.streams import STREAMS
from p2d.wire import control
from p2d.wire.frames import MAX_RESPONSE_BYTES, FrameReader
from p2d.wire.responses import decode_response

from .verdict import require


class Client:
    def __init__(self, login):
        self.login = login
        self.conversation = None

    def outgoing(self):
        return self.conversation.outgoing()

    def has_ended(self):
        return self.conversation.has_ended()

    def disconnect(self):
        end, self.conversation = self.conversation.end, None
        require("protocol" not in end, f"the link of {self.login} broke: {end}")

    def _open(self, stream=None, heartbeat=False):
        credentials = Credentials("", self.login, self.login, 0, heartbeat)
        self.conversation = Conversation(credentials, stream)


class Trader(Client):
    def __init__(self, login, promises, on_reply, promises_heartbeats=False):
        super().__init__(login)
        self._promises, self._on_reply = promises, on_reply
        self._promises_heartbeats = promises_heartbeats
        self.unanswered = deque()  # (command, its calls, its place in them)

    def connect(self):
        self._open(heartbeat=self._promises_heartbeats)

    def disconnect(self):
        self.unanswered.clear()
        super().disconnect()

    def is_waiting(self):
        return bool(self.unanswered)

    def send(self, commands):
        calls = Calls(commands)
        self.conversation.pipeline.submit(calls)
        for place, command in enumerate(commands):
            self._promises.note_sent(self.login, command)
            self.unanswered.append((command, calls, place))

    def receive(self, data):
        self.conversation.receive(data)
        while self.unanswered:
            command, calls, place = self.unanswered[0]
            if (reply := calls.replies[place]) is None:
                break
            self.unanswered.popleft()
            self._promises.note_reply(self.login, command, reply)
            self._on_reply(self.login, command, reply)


class Listener(Client):
    """Keeps one copy of a stream, through any number of links."""

    def __init__(self, login, stream, sightings):
        super().__init__(login)
        self.stream = STREAMS[stream]
        self.replica = Replica(stream)
        self._sightings = sightings
        self._lifenum = None
        self._is_online = False

    def __str__(self):
        return f"{self.login}'s copy of {self.stream.name}"

    def connect(self):
        state = self.replica.replstate
        request = listen_request(self.stream.name, "snapshot+online", None, state, None, None)
        self._assembler = Assembler(request)
        self._tap = FrameReader(MAX_RESPONSE_BYTES)
        self._is_online = False
        self._open(self._assembler)

    def has_ended(self):
        return self._assembler.has_ended or super().has_ended()

    def is_waiting(self):
        return self.conversation is None or not self._is_online

    def receive(self, data):
        self._overhear(data)
        self.conversation.receive(data)
        while self._assembler.events:
            event = self._assembler.events.popleft()
            if isinstance(event, events.LifeNum):
                self._begin_life(event.lifenum)
            self._is_online |= isinstance(event, events.Online)
            self.replica.apply(event)

    def _overhear(self, data):
        """A row counts as soon as it arrives, even if the assembler goes on to discard it."""
        self._tap.feed(data)
        while (frame := self._tap.next_frame()) is not None:
            if isinstance(message := decode_response(frame), control.Rows):
                self._sightings.note(self.login, self.stream[message.table], message.rows)

    def _begin_life(self, lifenum):
        # A reload would quietly repair the copy, and so hide that the server lost something.
        is_due = self.replica.replstate is None or lifenum > self._lifenum
        require(is_due, f"lost history: the server disowns {self}")
        self._lifenum, self._is_online = lifenum, False
