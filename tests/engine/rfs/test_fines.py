"""Fines, their decay and sanctions. A level of 1 is 100,000, and decays in a minute."""

import pytest

from p2d.messages import RfsDelLPQuotes
from p2d.scheme.commands.admin import Bar, LimitPositions
from p2d.scheme.units import SECOND_NS, to_ns
from support.options import CALL_ID
from support.orders import RTS, SI_JUNE
from support.rfs import (
    BOTH,
    BUY,
    BUYER,
    BY_SANCTION,
    LP,
    SANCTIONED,
    quote,
    take,
)


def refuse(rig, stream, bid=89900, offer=90100):
    """`lp` lets its two seconds pass."""
    rig.quote(stream, bid, offer)
    rig.take(stream, offer)
    rig.advance(2)


def test_a_one_sided_refusal_costs_a_tenth_which_is_gone_in_six_seconds(rig):
    refuse(rig, rig.open(), bid=0)
    rig.restart()
    rig.advance(5.999)
    assert rig.fines() == [(LP, "Si", 10_000)]

    rig.advance(0.001)

    assert rig.rfs("fines_level", "fine_level moment_ns") == [(0, to_ns(rig.now))]


def test_fines_add_up_within_an_underlying_less_their_decay(rig):
    refuse(rig, rig.open(BOTH))
    rig.advance(13)
    refuse(rig, rig.open(BOTH, isin_id=SI_JUNE), 91900, 92100)
    refuse(rig, rig.open(isin_id=RTS), 0, 110000)

    assert rig.fines() == [(LP, "RTS", 10_000), (LP, "Si", 100_000 - 25_000 + 100_000)]


def test_options_are_fined_and_sanctioned_apart_from_the_futures_of_their_underlying(rig):
    rig.change_rules(one_sided_fine=500_000)
    future, call = rig.open(), rig.open(isin_id=CALL_ID)
    spared = rig.quote(future, offer=90100)

    refuse(rig, call, 0, 1424)

    assert rig.rfs("fines_level", "code_vcb isin_type fine_level") == [("Si", 1, 500_000)]
    assert rig.refusal("lp", quote(call, offer=1424)) == SANCTIONED
    assert rig.best() == [spared]
    rig.quote(future, offer=90050)


def test_two_sided_means_that_both_sides_stood_at_the_match(rig):
    stream = rig.open(BOTH)
    rig.quote(stream, bid=89900)
    rig.quote(stream, offer=90100)
    rig.take(stream)
    assert rig.call("lp", RfsDelLPQuotes(dir=BUY)) == (0, 1, 0)

    rig.advance(2)

    assert rig.fines() == [(LP, "Si", 100_000)]


def test_refusals_within_a_second_count_once(rig):
    for pause in (0.999, 0.201, 0):
        rig.begin()
        rig.advance(pause)

    rig.advance(1.8)
    assert rig.states().count((3, 1)) == 2
    assert rig.fines() == [(LP, "Si", 10_000)]
    rig.advance(0.2)
    assert rig.fines() == [(LP, "Si", 10_000 - 2_000 + 10_000)]


def test_a_sanction_lasts_from_level_five_down_to_four(rig):
    stream, june, index = rig.open(BOTH), rig.open(isin_id=SI_JUNE), rig.open(isin_id=RTS)
    doomed, spared = rig.quote(june, offer=92100), rig.quote(index, offer=110000)
    for _ in range(5):
        refuse(rig, stream)
        rig.advance(1)
    assert (rig.fines(), rig.rfs("penalty_log")) == ([(LP, "Si", 480_000)], [])  # 5 less 12 s

    refuse(rig, stream)  # 6 less 15 s is 5.75, which is 105 s above 4

    now_ns = to_ns(rig.now)
    assert rig.rfs("penalty_log", "client_code code_vcb quotes_deleted prohibition_applied") == [
        (LP, "Si", 1, 1)
    ]
    assert rig.rfs("penalty_log", "level_after_penalty penalty_start_ns penalty_end_ns") == [
        (575_000, now_ns, now_ns + 105 * SECOND_NS)
    ]
    assert rig.best() == [spared]
    assert (doomed, BY_SANCTION) in rig.removals()
    rig.advance(104.999)
    rig.restart()
    assert rig.refusal("lp", quote(june, offer=92100)) == SANCTIONED
    rig.quote(june, offer=92100, by="lp2")
    rig.advance(0.001)
    assert rig.fines() == [(LP, "Si", 400_000)]
    rig.quote(june, offer=92100)
    rig.advance(240)
    assert rig.fines() == [(LP, "Si", 0)]


def test_a_consumer_is_sanctioned_at_exactly_five(rig):
    rig.set_money(BUYER, 100_000)
    for _ in range(5):
        stream = rig.open(BOTH)
        rig.quote(stream, 89900, 90100)
        rig.take(stream)
    assert rig.fines() == [(BUYER, "Si", 500_000)]
    stream = rig.open()
    rig.quote(stream, offer=90100)

    assert rig.refusal("buyer", take(stream)) == SANCTIONED
    rig.advance(60)
    rig.take(stream)


@pytest.mark.parametrize(
    "restriction",
    [Bar(account=BUYER), Bar(account=LP), LimitPositions(account="Q1", target="Si", contracts=0)],
    ids=["consumer", "provider", "position limit"],
)
def test_nobody_is_fined_for_what_the_exchange_has_since_forbidden(rig, restriction):
    stream = rig.open()
    rig.place("lp", quote(stream, offer=90100, auto_confirm=1))
    assert rig.call("admin", restriction)[0] == 0

    rig.call("buyer", take(stream))

    assert (rig.table("FUTTRADE", "deal"), rig.fines()) == ([], [])


def test_a_level_stops_at_ten(rig):
    rig.change_rules(one_sided_fine=600_000, sanction_level=1_000_000)
    stream = rig.open()

    refuse(rig, stream, bid=0)
    refuse(rig, stream, bid=0)

    assert rig.fines() == [(LP, "Si", 1_000_000)]


def test_a_sanction_spares_a_pending_quote_until_its_trade_ends(rig):
    rig.change_rules(one_sided_fine=500_000)
    rig.begin()
    rig.advance(1)
    rig.begin()
    rig.advance(1)
    (offer,) = rig.best()

    rig.restart()

    assert (rig.best(), rig.removals()[-1]) == ([], (offer, BY_SANCTION))
