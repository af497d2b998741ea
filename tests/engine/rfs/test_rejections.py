"""Prohibitions, and commands that must get a code and change nothing."""

import pytest

from p2d.messages import FutChangeClientProhibit, RfsDelLPQuotes
from p2d.scheme.commands.admin import CloseRfsStream
from support import options
from support.funds import do
from support.orders import RTS, SI, buy
from support.rfs import (
    BOTH,
    MAX_U8,
    SELL,
    TOO_FEW_PROVIDERS,
    UNKNOWN_STREAM,
    UNKNOWN_TRADE,
    WRONG_SIDE,
    ask,
    close,
    confirm,
    quote,
    take,
)


def prohibit(rig, state, mask=None):
    fields = {"mode": 12, "code": "001", "code_vcb": "Si", "isin": "%"}
    do(rig, "q1du", FutChangeClientProhibit(**fields, state=state, state_mask=mask or state))


@pytest.mark.parametrize(
    ("state", "codes"),
    [(32, [314, 0, 0]), (64, [314, 314, 314]), (128, [0, 0, 0]), (256, [0, 0, 314])],
)
def test_which_streams_a_prohibition_bars(rig, state, codes):
    streams = [ask(), ask(auto_confirm=1), ask(auto_confirm=1, speed_bump_type=1)]
    prohibit(rig, state)
    rig.restart()

    assert [rig.call("buyer", each)[0] for each in streams] == codes

    rig.open(isin_id=RTS, speed_bump_type=1)
    rig.place("buyer", buy(1, 90000))
    prohibit(rig, 0, state)
    assert [rig.call("buyer", each)[0] for each in streams] == [0, 0, 0]


def test_streams_in_options_and_in_futures_are_barred_apart(rig):
    def codes():
        return [rig.call("buyer", ask(isin_id=each))[0] for each in (SI, options.CALL_ID)]

    prohibit(rig, 64)
    assert codes() == [314, 0]
    prohibit(rig, 0, 64)
    do(rig, "q1du", options.prohibit(64, state_mask=64))
    assert codes() == [0, 314]


@pytest.mark.parametrize("restarts", [False, True])
def test_prohibition_128_counts_the_providers_that_have_quoted_in_the_stream(rig, restarts):
    prohibit(rig, 128)
    stream, other = rig.open(BOTH), rig.open()
    rig.quote(stream, 89900, 90100)
    rig.quote(stream, 89900, 90100)
    rig.quote(other, offer=90200, by="lp2")
    assert rig.refusal("buyer", take(stream)) == TOO_FEW_PROVIDERS

    rig.quote(stream, offer=90200, by="lp2", duration_us=1_000_000)
    rig.advance(1)
    if restarts:
        rig.restart()

    rig.take(stream)


def test_unknown_closed_and_foreign_ids(rig):
    closed, done = rig.begin()
    do(rig, "lp", confirm(done))
    stream, pending = rig.begin()
    (offer,) = rig.best()

    for wrong in (0, 1, MAX_U8, closed, offer, pending):
        for login, command in (
            ("buyer", close(wrong)),
            ("buyer", take(wrong)),
            ("lp", quote(wrong, offer=90100)),
            ("lp", RfsDelLPQuotes(stream_id=wrong or 2)),
            ("admin", CloseRfsStream(stream_id=wrong)),
        ):
            assert rig.refusal(login, command) == UNKNOWN_STREAM, command
    for stranger in ("small", "seller", "lp", "z9aa", "q1xy"):
        assert rig.refusal(stranger, close(stream)) == UNKNOWN_STREAM
        assert rig.refusal(stranger, take(stream)) == UNKNOWN_STREAM
    for wrong in (0, MAX_U8, done, stream, offer):
        assert rig.refusal("lp", confirm(wrong)) == UNKNOWN_TRADE
    assert rig.refusal("lp2", confirm(pending)) == UNKNOWN_TRADE
    assert rig.refusal("buyer", confirm(pending)) == 6

    do(rig, "lp", confirm(pending))


def test_bad_fields_and_missing_rights(rig):
    stream, empty = rig.open(), rig.open()
    rig.quote(stream, offer=90100)

    for login, command, code in (
        ("buyer", ask(0), 35),
        ("buyer", ask(4), 35),
        ("buyer", ask(duration_type=5), 35),
        ("buyer", ask(speed_bump_type=5), 35),
        ("buyer", ask(auto_confirm=2), 35),
        ("buyer", ask(amount=0), 35),
        ("buyer", ask(amount=2**31), 53),
        ("buyer", ask(amount=MAX_U8), 53),
        ("buyer", ask(isin_id=2**32 - 1), 4098),
        ("buyer", ask(broker_code="Z9AA"), 7),
        ("q1du", ask(client_code="999"), 34),
        ("watcher", ask(), 6),
        ("seller", quote(stream, offer=90100, client_code="001"), 6),
        ("seller", RfsDelLPQuotes(), 6),
        ("lp2", quote(stream, offer=90100), 7),
        ("lp2", RfsDelLPQuotes(client_code="002"), 7),
        ("lp", quote(stream), 35),
        ("lp", quote(stream, dir=SELL), 35),
        ("lp", quote(stream, dir=SELL, price_sell=2**63 - 1), 35),
        ("lp", quote(stream, offer=-1), 35),
        ("lp", quote(stream, offer=90100, auto_confirm=3), 35),
        ("lp", RfsDelLPQuotes(stream_id=stream, ext_id=1), 35),
        ("lp", RfsDelLPQuotes(stream_id=stream, isin_id=SI), 35),
        ("lp", RfsDelLPQuotes(ext_id=1, isin_id=SI), 35),
        ("lp", RfsDelLPQuotes(dir=0), 35),
        ("buyer", take(stream, side=BOTH), 35),
        ("buyer", take(stream, side=SELL), WRONG_SIDE),
        ("buyer", take(stream, 90099), 4103),
        ("buyer", take(empty), 4103),
    ):
        assert rig.refusal(login, command) == code, command


def test_a_clearing_stops_everything_and_then_allows_deletion(rig):
    stream = rig.open()
    rig.quote(stream, offer=90100)
    rig.advance_to("14:00")
    assert rig.refusal("buyer", close(stream)) == 381
    assert rig.refusal("lp", RfsDelLPQuotes()) == 381

    rig.advance_to("14:01")

    assert rig.refusal("buyer", ask()) == 380
    assert rig.refusal("buyer", take(stream)) == 380
    assert rig.refusal("lp", quote(stream, offer=90000)) == 380
    assert rig.call("lp", RfsDelLPQuotes()) == (0, 1, 0)
    do(rig, "buyer", close(stream))


def test_the_largest_numbers_survive_a_restart_and_a_deal(rig):
    stream = rig.open(BOTH, ext_id=MAX_U8)
    rig.quote(stream, 89900, 90100, ext_id_buy=2**63, ext_id_sell=MAX_U8, duration_us=MAX_U8)
    rig.restart()
    rig.advance(3600)
    assert rig.call("lp", RfsDelLPQuotes(ext_id=2**63)) == (0, 1, 0)

    do(rig, "lp", confirm(rig.take(stream, ext_id=MAX_U8)))

    assert rig.rfs("streams_log", "lc_tag") == [("18446744073709551615",)] * 2
    assert rig.rfs("quotes_log", "ext_id duration_us")[-1] == (MAX_U8, MAX_U8)
    assert rig.rfs("user_deal", "ext_id_buy ext_id_sell") == [(MAX_U8, MAX_U8)]
