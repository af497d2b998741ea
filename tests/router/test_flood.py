"""`slow` may send 30 trading commands a second."""

import pytest

import p2d
from p2d.messages import FutChangeClientMoney, RfsDeleteStream
from support import plain_client as plain
from support.orders import buy
from support.rig import delete

FLOOD, RFS_FLOOD = 99, 199
ORDER = buy(1, 89_000, client_code="005")
TRADING = delete(404)
RFS = RfsDeleteStream(stream_id=404)
OTHER = FutChangeClientMoney(mode=13, code="005")


def admitted(link, command, times=1):
    """Send the command so many times, and return how many of them got past flood control."""
    return sum(link.ask(command).type not in (FLOOD, RFS_FLOOD) for _ in range(times))


def test_the_31st_order_in_a_second_gets_reply_99_and_does_not_run(wired):
    slow = wired.connect("slow")
    orders = [slow.place(ORDER) for _ in range(30)]

    reply = slow.ask(ORDER)

    queue_size, penalty_remain, message = reply.fields
    assert (reply.type, queue_size, penalty_remain) == (FLOOD, 31, 1000)
    assert 0 < len(message) <= 128
    assert wired.resting() == orders


def test_rfs_commands_share_the_trading_count_and_get_reply_199(wired):
    slow = wired.connect("slow")
    assert admitted(slow, TRADING, 15) + admitted(slow, RFS, 15) == 30

    assert [slow.ask(command).type for command in (RFS, TRADING)] == [RFS_FLOOD, FLOOD]


def test_trading_and_other_commands_are_counted_apart(wire):
    slow = wire(slow={"trading_rate": 3, "other_rate": 5}).connect("slow")

    assert admitted(slow, OTHER, 2) == 2
    assert admitted(slow, TRADING, 10) == 3
    assert admitted(slow, OTHER, 10) == 3
    assert slow.ask(OTHER).type == FLOOD


def test_the_count_is_the_logins_whatever_its_links_do(wired):
    first, second = wired.connect("slow"), wired.connect("slow")

    assert admitted(first, TRADING, 20) == 20
    assert admitted(second, TRADING, 20) == 10
    first.log_out()
    second.log_out()

    assert admitted(wired.connect("slow"), TRADING) == 0
    assert admitted(wired.connect("buyer"), TRADING, 40) == 40


def test_the_window_slides_rather_than_starting_anew_each_second(wired):
    slow = wired.connect("slow")
    wired.advance(ms=500)
    assert admitted(slow, TRADING, 10) == 10
    wired.advance(ms=400)
    assert admitted(slow, TRADING, 20) == 20

    wired.advance(ms=600)

    assert admitted(slow, TRADING, 30) == 10


def test_a_login_that_keeps_pushing_gets_nothing_through(wire):
    wired = wire(slow={"trading_rate": 3})
    slow = wired.connect("slow")

    counts = []
    for _ in range(12):
        counts.append(admitted(slow, TRADING))
        wired.advance(ms=250)

    assert counts == [1] * 3 + [0] * 9


def test_malformed_commands_count_too(wire):
    slow = wire(slow={"trading_rate": 3}).connect("slow")

    slow.send_bytes(plain.frame(ORDER.TYPE, 9, ["not an order"]) * 3)

    assert admitted(slow, TRADING) == 0


def test_a_refused_command_is_no_sign_of_life(wire):
    wired = wire(slow={"trading_rate": 1, "cancels_on_disconnect": True})
    slow = wired.connect("slow")
    slow.place(ORDER)

    for _ in range(40):
        assert wired.resting()
        assert admitted(slow, TRADING) == 0
        wired.advance(ms=500)

    assert wired.resting() == []


@pytest.mark.parametrize("command", [TRADING, RFS], ids=["99", "199"])
@pytest.mark.parametrize(("wait_ms", "gets_through"), [(699, False), (700, True)])
def test_penalty_remain_is_exactly_the_wait(wire, command, wait_ms, gets_through):
    """Of commands at 0, 100, 250 and 400 ms, two must be a second old to make room: at 1100."""
    wired = wire(slow={"trading_rate": 3})
    slow = wired.connect("slow")
    for pause_ms in (100, 150, 150):
        assert admitted(slow, command)
        wired.advance(ms=pause_ms)
    assert slow.ask(command).fields[:2] == [4, 700]

    wired.advance(ms=wait_ms)

    assert admitted(slow, command) == gets_through


def test_heartbeats_are_neither_counted_nor_refused(wire):
    wired = wire(slow={"trading_rate": 1, "other_rate": 1, "cancels_on_disconnect": True})
    slow = wired.connect("slow")
    for _ in range(5):
        slow.beat()
    order = slow.place(ORDER)
    assert admitted(slow, OTHER, 2) == 1
    wired.advance(ms=500)

    slow.beat()  # Both windows are full, and still it is heard.

    wired.advance(ms=19_999)
    assert wired.resting() == [order]


def test_an_administrator_can_move_the_clock_with_a_full_window(wire):
    wired = wire(admin={"other_rate": 1})
    admin = wired.connect("admin")
    assert admitted(admin, OTHER, 2) == 1

    wired.advance(1)

    assert admitted(admin, OTHER) == 1


@pytest.mark.parametrize("command", [TRADING, RFS], ids=["99", "199"])
def test_a_client_raises_flood_and_may_go_on_after_the_penalty(shared_exchange, connect, command):
    shared_exchange.advance(1)
    slow = connect(shared_exchange.url, "slow")

    with pytest.raises(p2d.Flood) as flood:
        slow.call_many([command] * 32)

    assert (flood.value.queue_size, flood.value.penalty_remain) == (31, 1000)
    refused = [isinstance(reply, p2d.Flood) for reply in flood.value.replies]
    assert refused == [False] * 30 + [True] * 2
    shared_exchange.advance(milliseconds=1000)
    slow.call(command)
