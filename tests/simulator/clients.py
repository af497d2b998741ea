"""Traders and listeners: the real client core, which tells the auditor all that it hears."""

from collections import deque
from contextlib import suppress

from p2d.client import events
from p2d.client.conversation import Calls, Conversation, Credentials
from p2d.client.errors import ConnectionFailed, LoginRefused, StreamRefused
from p2d.client.streams import Replica, listen_request
from p2d.client.subscriber import Follower
from p2d.scheme.flags import EVERY_REVISION
from p2d.scheme.streams import STREAMS
from p2d.wire import control
from p2d.wire.frames import MAX_RESPONSE_BYTES, FrameReader, decode_response

from .verdict import require
from .visibility import may_open

_LINK_ERRORS = (ConnectionFailed, LoginRefused, StreamRefused)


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
    """A copy of one stream. It drives the real follower, as the client's `Subscriber` does."""

    def __init__(self, login, stream, sightings, mode="snapshot+online", resumes_by_revs=False):
        super().__init__(login)
        self.stream = STREAMS[stream]
        self.replica = Replica(stream)
        self.due_after = 0  # The copy may lack the rows up to this revision.
        self._sightings, self._mode = sightings, mode
        self._resumes_by_revs = resumes_by_revs
        self._lifenum = None
        self._last_revisions = {}  # by table
        self._is_online = False
        self._follow()

    def __str__(self):
        return f"{self.login}'s copy of {self.stream.name} in mode {self._mode}"

    def connect(self):
        if self._resumes_by_revs:
            self._follow()
        self._assembler = self._follower.new_stream()
        self._tap = FrameReader(MAX_RESPONSE_BYTES)
        self._is_online, self._is_dialling = False, True
        self._open(self._assembler)

    def disconnect(self):
        self.receive(b"")
        super().disconnect()

    def has_ended(self):
        return not (self._is_dialling or self._follower.is_linked)

    def is_waiting(self):
        return self.conversation is None or not self._is_online

    def receive(self, data):
        try:
            self.conversation.receive(data)
            if self._is_dialling and self.conversation.is_ready():
                self._is_dialling = False
                self._follower.attach(self.conversation, self._assembler)
            elif self._is_dialling:
                self.conversation.check_open()
        except _LINK_ERRORS as error:
            self._is_dialling = False
            self._follower.note_failure(error, self._assembler)
        try:
            while (event := self._follower.next_event()) is not None:
                self._apply(event)
        except _LINK_ERRORS:
            self._follow()
        require(not self._follower.has_ended, f"stuck: {self} has ended without an error")

    def overhear(self, data, login):
        """A row counts as soon as it leaves, even if it never arrives or is then discarded."""
        self._tap.feed(data)
        while (frame := self._tap.next_frame()) is not None:
            if isinstance(message := decode_response(frame), control.Rows):
                require(may_open(login, self.stream), f"foreign data: {self} is still being fed")
                self._sightings.note(login, self.stream[message.table], message.rows)

    def _follow(self):
        """As a program does when it starts, and again after its listener has raised."""
        place = (self.replica.replstate, None, None)
        if self._resumes_by_revs and self.replica.replstate is not None:
            place = (None, self._lifenum, self._last_revisions)
        request = listen_request(self.stream.name, self._mode, None, *place)
        self._follower = Follower(request, reconnect=True)

    def _apply(self, event):
        if isinstance(event, events.LifeNum):
            self._begin_life(event.lifenum)
        elif isinstance(event, events.ClearDeleted) and event.rev == EVERY_REVISION:
            self._last_revisions.pop(event.table, None)
        elif isinstance(event, events.Transaction):
            self._check_is_new(event)
        is_first_place = self.replica.replstate is None and hasattr(event, "replstate")
        if is_first_place and self._mode == "online":
            self.due_after = max(map(int, event.replstate.rpartition(":")[2].split(",")))
        self._is_online |= isinstance(event, events.Online)
        self.replica.apply(event)

    def _check_is_new(self, transaction):
        """The copy would not show it, as a row that comes again only replaces itself."""
        for name, rows in transaction.tables.items():
            is_new = rows[0].replRev > self._last_revisions.get(name, 0)
            require(is_new, f"doubled row: {self} got {name}'s revision {rows[0].replRev} again")
            self._last_revisions[name] = rows[-1].replRev

    def _begin_life(self, lifenum):
        # A reload would quietly repair the copy, and so hide that the server lost something.
        is_due = self.replica.replstate is None or lifenum > self._lifenum
        require(is_due, f"lost history: the server disowns {self}")
        self._lifenum, self._is_online, self._last_revisions = lifenum, False, {}
