"""Where a listener resumes, for links that end at moments which a daemon cannot be made to hit."""

import pytest

import p2d
from p2d import events
from p2d.client.conversation import Conversation, Credentials
from p2d.client.subscriber import MAX_DELAY_SECONDS, Follower
from p2d.wire import control
from p2d.wire.frames import encode_body, frame
from support.streams import EVERYTHING, ORDLOG, kinds

OPEN = control.Open(ORDLOG)
ROWS = control.Rows("sys_events", [(1, 2, 0, 3, 4, 1, "ready")])
EMPTIED = control.ClearDeleted("sys_events", EVERYTHING)
BY_REVS = {"lifenum": 1, "revs": {"orders_log": 7}}


def follow(mode="snapshot+online", **place):
    return Follower(control.Listen(ORDLOG, mode, **place), reconnect=True)


def link(follower, *messages):
    """A link that carries these messages, and is lost."""
    stream = follower.new_stream()
    conversation = Conversation(Credentials("", "buyer", "", 1), stream)
    for message in (control.LoggedIn("", []), *messages):
        conversation.receive(frame(message.TYPE, 0, encode_body(message)))
    conversation.receive(b"")
    follower.attach(conversation, stream)
    return iter(follower.next_event, None)


@pytest.mark.parametrize(
    ("start", "messages", "seen", "resumed"),
    [
        (BY_REVS, [ROWS], [], BY_REVS),
        (BY_REVS, [ROWS, control.Commit("a"), ROWS], ["Transaction"], {"replstate": "a"}),
        (BY_REVS, [control.Online("a")], ["Online"], {"replstate": "a"}),
        (BY_REVS, [control.LifeNum(2), ROWS], ["LifeNum"], {}),
        ({"replstate": "a"}, [control.LifeNum(2)], ["LifeNum"], {}),
        ({"replstate": "a"}, [EMPTIED, ROWS], [], {"replstate": "a"}),
        (
            {"replstate": "a"},
            [EMPTIED, ROWS, control.Commit("b")],
            ["ClearDeleted", "Transaction"],
            {"replstate": "b"},
        ),
    ],
)
def test_the_next_request_describes_what_was_yielded(start, messages, seen, resumed):
    follower = follow(**start)

    assert kinds(link(follower, OPEN, *messages)) == ["Open", *seen, "Close"]
    assert follower.new_stream().request == control.Listen(ORDLOG, **resumed)


def test_half_a_transaction_is_not_joined_to_the_next_links():
    follower = follow("snapshot")
    assert list(link(follower, OPEN, ROWS))[-1] == events.Close(events.LINK_LOST)

    _, transaction, _ = link(follower, OPEN, ROWS, control.Commit("a"), control.Online("a"))

    assert (len(transaction.tables["sys_events"]), follower.has_ended) == (1, True)


def test_an_online_stream_is_not_open_until_it_could_be_resumed():
    stream = follow("online").new_stream()
    for message in (OPEN, control.LifeNum(1)):
        stream.accept(message)
    assert not stream.is_open()

    stream.accept(control.Online("a"))
    assert stream.is_open()

    with pytest.raises(p2d.ConnectionFailed, match="closed at once"):
        list(link(follow("online"), OPEN, control.Close("reopen")))


def test_the_delay_grows_to_a_bound_until_a_link_makes_progress():
    follower = follow()
    delays = [follower.delay_seconds() for _ in range(20)]
    assert delays[0] < 0.1 < MAX_DELAY_SECONDS / 2 <= delays[-1] <= MAX_DELAY_SECONDS

    list(link(follower, OPEN))
    assert follower.delay_seconds() > 0.1
    list(link(follower, OPEN, control.Online("a")))
    assert follower.delay_seconds() < 0.1
