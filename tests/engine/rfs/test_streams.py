"""A stream, from its opening to each way that it can close."""

import pytest

from p2d.scheme.commands.admin import (
    ClearNow,
    CloseDefaulter,
    CloseRfsStream,
    Resume,
    Suspend,
    WidenLimits,
)
from p2d.scheme.units import SECOND_NS, to_ns
from support.day import session
from support.funds import do, limits
from support.orders import RTS, SI
from support.rfs import (
    BUYER,
    SELL,
    ask,
    close,
)
from support.rig import OPENING, WIDER, with_underlying


def test_a_stream_shows_its_terms_after_a_restart_too(rig):
    notes = {"comment": "mine", "comment_to_lp": "yours", "ext_id": 77}
    stream = rig.open(SELL, duration_type=2, auto_confirm=1, speed_bump_type=3, **notes)
    rig.restart()
    do(rig, "buyer", close(stream))

    terms = "stream_id isin_id amount dir duration_type speed_bump_type"
    assert rig.rfs("streams_log", terms) == [(stream, SI, 100, SELL, 2, 3)] * 2
    private = "client_code lc_login lc_tag comment comment_to_lp"
    assert rig.rfs("streams_log", private) == [(BUYER, "buyer", "77", "mine", "yours")] * 2
    assert rig.rfs("streams_log", "signs close_reason") == [(1, 0), (3, 3)]


@pytest.mark.parametrize(("duration_type", "seconds"), [(1, 30), (2, 60), (3, 90), (4, 120)])
def test_a_stream_closes_on_time_and_takes_its_quotes_along(rig, duration_type, seconds):
    stream = rig.open(duration_type=duration_type)
    offer = rig.quote(stream, offer=90100)
    rig.advance(seconds - 0.001)
    rig.restart()
    assert (rig.open_streams(), rig.best()) == ([stream], [offer])

    rig.advance(0.001)

    assert (rig.closings(), rig.removals(), rig.best()) == ([(stream, 4)], [(offer, 0)], [])
    assert rig.rfs("streams_log")[-1].moment_ns == to_ns(OPENING) + seconds * SECOND_NS


def test_an_unlimited_stream_lasts_from_the_evening_to_the_main_clearing(rig):
    rig.advance_to("19:00")
    stream = rig.open()
    offer = rig.quote(stream, offer=90100)
    rig.advance_to("18:44:59")
    assert (rig.open_streams(), rig.best()) == ([stream], [offer])

    rig.advance(1)

    assert (rig.closings(), rig.open_streams(), rig.best()) == ([(stream, 6)], [], [])


def test_the_administrator_closes_one_stream_or_a_defaulters_or_all(rig):
    first, _ = rig.open(), rig.open()
    other = rig.place("seller", ask())
    assert rig.refusal("buyer", CloseRfsStream(stream_id=first)) == 6

    do(rig, "admin", CloseRfsStream(stream_id=first))
    assert rig.closings() == [(first, 5)]
    do(rig, "admin", CloseDefaulter(account=BUYER, receiver="Z9AA001"))
    assert rig.open_streams() == [other]
    do(rig, "admin", ClearNow())

    assert [reason for _, reason in rig.closings()] == [5, 5, 6]


def test_an_underlying_without_a_minimum_has_that_of_the_star(rig):
    rig.restart(with_underlying(WIDER, "RTS", rfs_min_amount=20))
    rig.change_rules(min_amount=50)
    minimums = rig.rfs("base_contract_min_amount", "base_contract_code min_amount")
    assert sorted(minimums) == [("*", 50), ("RTS", 20)]

    for isin_id, least in ((SI, 50), (RTS, 20)):
        assert rig.refusal("buyer", ask(isin_id=isin_id, amount=least - 1)) == 4077
        rig.open(isin_id=isin_id, amount=least)


def test_asking_needs_a_tenth_of_the_margin_and_holds_none(rig):
    rig.set_money(BUYER, "89999.99")  # 100 contracts at 9,000 are 900,000
    assert rig.refusal("buyer", ask()) == 332

    rig.set_money(BUYER, 90_000)
    rig.open()

    assert rig.holds_nothing()


def test_a_client_without_a_limit_asks_on_its_brokers_money(rig):
    rig.set_money(BUYER, 0)
    assert rig.refusal("buyer", ask()) == 332

    do(rig, "q1du", limits(11, 0, code="001"))

    rig.open()


def test_a_login_has_only_so_many_streams_open_after_a_restart_too(rig):
    first, _ = rig.open(), rig.open(duration_type=1)
    rig.restart()
    board = rig._exchange.venue.board
    assert board.max_streams_per_login == 16_384
    board.max_streams_per_login = 2  # Opening them all would take seconds.

    assert rig.refusal("buyer", ask()) == 35
    rig.place("q1du", ask())

    do(rig, "q1du", close(first))
    rig.advance(30)
    rig.open()
    rig.open()
    assert rig.refusal("buyer", ask()) == 35


def test_a_slot_is_zeroed_and_never_serves_another_stream(rig):
    def slots(table):
        return [stream for _, stream in sorted(rig.rfs(table, "replID stream_id"))]

    first = rig.open()
    rig.quote(first, offer=90100)
    rig.settle()
    do(rig, "buyer", close(first))
    for table in ("streams", "quotes"):
        (row,) = rig.rfs(table)
        assert not any(row.raw[2 : len(row.FIELDS)])

    rig.restart()
    second = rig.open()
    rig.quote(second, offer=90100)

    assert slots("streams") == slots("quotes") == [0, second]


def test_only_the_50_slots_that_were_emptied_last_are_kept(rig):
    lasting, streams = rig.open(), [rig.open() for _ in range(53)]
    slots = dict(rig.rfs("streams", "stream_id replID"))

    for stream in reversed(streams):
        if stream == streams[10]:
            rig.restart()
        do(rig, "buyer", close(stream))
        rig.settle()

    kept = {slots[stream]: 0 for stream in streams[:50]} | {slots[lasting]: lasting}
    assert dict(rig.rfs("streams", "replID stream_id")) == kept


def test_the_events_of_a_day(rig):
    def events():
        return rig.rfs("sys_events", "event_type")

    assert events() == [(1,), (10000,), (10001,)]
    do(rig, "admin", Suspend())
    rig.restart()
    do(rig, "admin", Resume())
    assert rig.rfs("sys_events", "event_type message")[1:] == [
        (10000, "rfs_session_inited"),
        (10001, "rfs_session_started"),
        (10002, "rfs_session_suspended"),
        (10001, "rfs_session_started"),
    ]

    rig.advance_to("19:00")

    assert events()[5:] == [(each,) for each in (4, 2, 8, 10001, 5, 1, 10000, 10001)]
    assert rig.rfs("sys_events")[-1].sess_id == session(rig).sess_id
    assert all(row.event_type < 10000 for row in rig.table("FUTINFO", "sys_events"))


def test_wider_limits_are_announced(rig):
    do(rig, "admin", WidenLimits(target="Si", percent=50))

    assert rig.rfs("sys_events", "event_type message")[-1] == (6, "extension_of_limits_finished")
