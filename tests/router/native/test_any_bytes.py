"""Whatever bytes reach a session, it does not raise, and what it sends can be read."""

import msgpack
from hypothesis import given
from hypothesis import strategies as st

from p2d.home.sandbox import ADMIN
from p2d.router.connection import ACTIVE, CLOSED, VERIFYING, CommitNumbers, Conditions
from p2d.router.logins import LinkCount, LoginState
from p2d.router.native import NativeConnection
from p2d.router.streams.visibility import Viewer
from p2d.scheme import codes
from p2d.scheme.codes import Rejection
from p2d.wire import control
from p2d.wire.frames import MAX_RESPONSE_BYTES, FrameReader, decode_response, encode, frame
from p2d.wire.requests import REQUEST_TYPES
from support.strategies import ANY_VALUE

HANDSHAKE = [encode(1, control.Hello("p2d", 1, 1)), encode(2, control.Login("admin", "admin"))]
TYPES = st.sampled_from(sorted(REQUEST_TYPES)) | st.integers(0, 2**16 - 1)
BODIES = st.binary(max_size=20) | st.lists(ANY_VALUE, max_size=4).map(msgpack.packb)
FRAMES = st.builds(frame, TYPES, st.integers(0, 2**32 - 1), BODIES)


class FakeLink:
    def __init__(self):
        self.frames = FrameReader(MAX_RESPONSE_BYTES)
        self.is_read = True

    def write(self, data):
        self.frames.feed(data)

    def want_input(self, wanted):
        self.is_read = wanted

    def check_password(self, login, password):
        pass


COMMITS = CommitNumbers(durable=0)
COMMITS.durable = COMMITS.awaited  # Nothing is written here, so no output waits.
CONDITIONS = Conditions(stopwatch_ns=lambda: 0, is_sandbox=True, commits=COMMITS)


class RefusingEngine:
    def execute(self, login, command):
        raise Rejection(codes.NO_RIGHT)


def converse(pieces):
    link = FakeLink()
    session = NativeConnection(link, "a peer", COMMITS)
    for piece in pieces:
        session.receive(piece)
        while session.can_be_served():
            session.serve(RefusingEngine(), CONDITIONS, 3, 0)
            session.query = None
            if session.state == VERIFYING:
                session.admit(LoginState(Viewer(ADMIN), False, [], LinkCount()), 0)
            session.outbox.release()
    return session, [decode_response(each) for each in iter(link.frames.next_frame, None)]


@given(st.integers(0, 2), st.lists(FRAMES | st.binary(min_size=1, max_size=30), max_size=6))
def test_any_input_at_any_stage_ends_in_one_goodbye(steps, pieces):
    session, answers = converse([*HANDSHAKE[:steps], *pieces, b""])
    assert session.state == CLOSED
    assert None not in answers
    assert [each for each in answers if isinstance(each, control.Goodbye)] == [answers[-1]]


@given(st.lists(FRAMES, max_size=6))
def test_after_login_only_logout_ends_a_link_whose_framing_is_sound(frames):
    session, answers = converse([*HANDSHAKE, *frames])
    assert session.state == ACTIVE or answers[-1].reason == "logout"


def test_a_link_is_not_read_while_its_password_is_checked_and_much_is_waiting():
    link = FakeLink()
    session = NativeConnection(link, "a peer", COMMITS)
    session.receive(b"".join(HANDSHAKE) + frame(10000, 3, b"\x90") * 20_000)
    session.serve(RefusingEngine(), CONDITIONS, 100, 0)
    assert (session.state, link.is_read) == (VERIFYING, False)
    session.admit(LoginState(Viewer(ADMIN), False, [], LinkCount()), 0)
    session.serve(RefusingEngine(), CONDITIONS, 100, 0)
    assert link.is_read
