"""Traders and listeners: the real client core, which tells the auditor all that it hears."""

from collections import deque
from contextlib import suppress

from p2d.client import events
from p2d.client.assembler import Assembler, listen_request
from p2d.client.calls import Calls
from p2d.client.conversation import Conversation, Credentials
from p2d.client.errors import LoginRefused, StreamRefused
from p2d.client.replica import Replica
from p2d.scheme.flags import EVERY_REVISION
from p2d.scheme.streams import STREAMS
from p2d.wire import control
from p2d.wire.frames import MAX_RESPONSE_BYTES, FrameReader
from p2d.wire.responses import decode_response

from .verdict import require
from .visibility import may_open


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

    def overhear(self, data, login):
        """These bytes left the server while the login had this definition, or None if barred."""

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
        with suppress(LoginRefused):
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
        self._is_online = self._is_refused = False
        self._held = []
        self._open(self._assembler)

    def has_ended(self):
        return self._is_refused or self._assembler.has_ended or super().has_ended()

    def is_waiting(self):
        return self.conversation is None or not self._is_online

    def receive(self, data):
        try:
            self.conversation.receive(data)
        except (LoginRefused, StreamRefused):
            self._is_refused = True
        while self._assembler.events:
            event = self._assembler.events.popleft()
            if isinstance(event, events.LifeNum):
                self._begin_life(event.lifenum)
            self._is_online |= isinstance(event, events.Online)
            self._apply(event)

    def overhear(self, data, login):
        """A row counts as soon as it leaves, even if it never arrives or is then discarded."""
        self._tap.feed(data)
        while (frame := self._tap.next_frame()) is not None:
            if isinstance(message := decode_response(frame), control.Rows):
                require(may_open(login, self.stream), f"foreign data: {self} is still being fed")
                self._sightings.note(login, self.stream[message.table], message.rows)

    def _apply(self, event):
        """As the client's follower does, empty a table only together with what refills it."""
        if isinstance(event, events.ClearDeleted) and (self._held or event.rev == EVERY_REVISION):
            self._held.append(event)
            return
        if isinstance(event, events.Transaction | events.Online | events.LifeNum):
            while self._held:
                self.replica.apply(self._held.pop(0))
        self.replica.apply(event)

    def _begin_life(self, lifenum):
        # A reload would quietly repair the copy, and so hide that the server lost something.
        is_due = self.replica.replstate is None or lifenum > self._lifenum
        require(is_due, f"lost history: the server disowns {self}")
        self._lifenum, self._is_online = lifenum, False
