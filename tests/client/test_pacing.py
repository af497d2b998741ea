"""`connect(..., pace=True)`. `slow` may send 30 trading commands a second."""

import time
from types import SimpleNamespace

from p2d.client.conversation import Pacer, RateWindow
from p2d.messages import FutAddOrder, FutChangeClientMoney, RfsTakeQuote
from p2d.testing import Exchange
from support.orders import buy


def test_a_paced_client_sends_more_than_its_limit_and_gets_no_flood(tmp_path_factory, connect):
    order = buy(1, 89_000, client_code="005")
    with Exchange(tmp_path_factory.mktemp("p2d"), speed=1) as exchange:
        slow = connect(exchange.url, "slow", pace=True)
        started = time.monotonic()

        replies = [slow.call(order) for _ in range(5)] + slow.call_many([order] * 55)

        assert [reply.code for reply in replies] == [0] * 60
        assert time.monotonic() - started >= 1


def test_the_window_has_room_again_a_second_after_the_reply_however_late_that_is():
    clock = SimpleNamespace(now=100.0)
    window = RateWindow(2, lambda: clock.now)
    assert [window.take() for _ in range(3)] == [True, True, False]

    clock.now = 105.0
    assert (window.take(), window.seconds_to_wait()) == (False, None)
    window.note_reply()

    clock.now = 105.75
    assert (window.take(), window.seconds_to_wait()) == (False, 0.25)
    clock.now = 106.0
    assert [window.take() for _ in range(2)] == [True, False]


def test_a_login_without_a_limit_is_never_held_back():
    window = RateWindow(0, time.monotonic)

    assert all(window.take() for _ in range(10_000))


def test_trading_and_other_commands_are_paced_apart():
    paced = Pacer(trading_rate=1, other_rate=2)
    commands = [FutAddOrder, RfsTakeQuote, *[FutChangeClientMoney] * 3]

    sent = [paced.window(command.TYPE).take() for command in commands]

    assert sent == [True, False, True, True, False]
