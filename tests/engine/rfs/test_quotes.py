"""What providers may quote, which quote is best, and how quotes go."""

import pytest

from p2d.messages import RfsDelLPQuotes
from support.orders import SI, SI_JUNE
from support.rfs import (
    AUTO_CONFIRM,
    AUTO_CONFIRM_ONLY,
    BOTH,
    BUY,
    DELETED,
    LAST,
    LP,
    MASS_DELETED,
    MOVED,
    SCALE,
    SELL,
    SPEED_BUMP,
    TIMED_OUT,
    WRONG_SIDE,
    ask,
    quote,
)


def test_a_provider_quotes_the_side_opposite_to_the_consumers(rig):
    buying, selling, either = rig.open(BUY), rig.open(SELL), rig.open(BOTH)
    assert rig.fault("lp", quote(buying, bid=89900)) == (WRONG_SIDE, BUY)
    assert rig.fault("lp", quote(selling, offer=90100)) == (WRONG_SIDE, SELL)
    assert rig.fault("lp", quote(buying, 89900, 90100)) == (WRONG_SIDE, BUY)

    rig.quote(buying, offer=90100)
    rig.quote(selling, bid=89900)
    rig.quote(either, 89800, 90200)

    assert sorted(rig.rfs("quotes", "stream_id dir price amount")) == [
        (buying, SELL, 90100 * SCALE, 100),
        (selling, BUY, 89900 * SCALE, 100),
        (either, BUY, 89800 * SCALE, 100),
        (either, SELL, 90200 * SCALE, 100),
    ]
    assert rig.holds_nothing()


def test_an_update_replaces_the_providers_quote_on_that_side(rig):
    stream = rig.open(BOTH)
    *nothing, offer, bid = rig.call("lp", quote(stream, 89900, 90100))
    assert nothing == [0, 0, 0, 0]

    *head, new_offer, new_bid = rig.call("lp", quote(stream, offer=90200))

    assert (head, new_bid) == ([0, 0, offer, 0], 0)
    assert rig.best() == [bid, new_offer]
    log = rig.rfs("quotes_log", "quote_id action status")
    assert log[2:] == [(offer, 0, 1 | MOVED), (new_offer, 1, 1 | MOVED | LAST)]


def test_a_two_sided_update_is_all_or_nothing_and_names_the_bad_side(rig):
    stream = rig.open(BOTH)
    rig.quote(stream, 85500, 94500)  # the limits themselves

    assert rig.fault("lp", quote(stream, 85499, 90100)) == (32, BUY)
    assert rig.fault("lp", quote(stream, 89900, 94501)) == (32, SELL)
    assert rig.fault("lp", quote(stream, 85499, 94501)) == (32, BOTH)
    assert rig.fault("lp", quote(stream, 89900, 1, price_sell=90100 * SCALE + 1)) == (39, SELL)
    assert rig.fault("lp", quote(stream, 90000, 90000)) == (31, BOTH)


@pytest.mark.parametrize(
    ("side", "worse", "better"), [("offer", 90200, 90100), ("bid", 89800, 89900)]
)
def test_price_then_auto_confirm_then_age(rig, side, worse, better):
    stream = rig.open(BOTH)

    def put(by, price, **fields):
        return [rig.quote(stream, by=by, **{side: price}, **fields)]

    older = put("lp", worse)
    younger = put("lp2", worse)
    rig.restart()
    assert rig.best() == older
    put("lp", worse)
    assert rig.best() == younger
    assert put("lp", worse, auto_confirm=1) == rig.best()
    assert put("lp2", better) == rig.best()


def test_crossed_providers_do_not_trade_with_each_other(rig):
    stream = rig.open(BOTH)
    quotes = [rig.quote(stream, offer=89900), rig.quote(stream, bid=90100, by="lp2")]

    assert (rig.best(), rig.rfs("user_qdeal")) == (quotes, [])


def test_a_lifetime_counts_from_the_last_update(rig):
    stream = rig.open()
    rival = rig.quote(stream, offer=90200, by="lp2")
    rig.quote(stream, offer=90100, duration_us=5_000_000)
    rig.advance(4)
    offer = rig.quote(stream, offer=90100, duration_us=5_000_000)
    rig.restart()
    rig.advance(4.999999)
    assert rig.best() == [offer]

    rig.advance(0.000001)

    assert (rig.best(), rig.removals()[-1]) == ([rival], (offer, TIMED_OUT))


def test_a_lifetime_lies_between_the_speed_bump_and_the_streams_duration(rig):
    stream = rig.open(duration_type=1, speed_bump_type=2)
    for duration_us in (499_999, 30_000_001):
        assert rig.refusal("lp", quote(stream, offer=90100, duration_us=duration_us)) == 35

    rig.quote(stream, offer=90100, duration_us=500_000)
    rig.quote(stream, offer=90100, duration_us=30_000_000, by="lp2")


@pytest.mark.parametrize(("bump", "seconds"), [(1, 0.2), (2, 0.5), (3, 1), (4, 3)])
def test_the_speed_bump_holds_a_quote_unless_its_price_improves(rig, bump, seconds):
    stream = rig.open(BOTH, speed_bump_type=bump)
    rig.quote(stream, 89800, 90200)
    rig.advance(0.1)
    rig.quote(stream, 89900, 90100)
    rig.advance(seconds - 0.001)
    rig.restart()
    assert rig.fault("lp", quote(stream, 89901, 90100)) == (SPEED_BUMP, SELL)
    assert rig.fault("lp", quote(stream, 89899, 90099)) == (SPEED_BUMP, BUY)
    assert rig.call("lp", RfsDelLPQuotes()) == (0, 0, 2)

    rig.advance(0.001)

    rig.quote(stream, offer=90300)
    assert rig.call("lp", RfsDelLPQuotes()) == (0, 1, 1)


def test_a_stream_can_insist_on_auto_confirm_which_an_update_can_keep(rig):
    stream = rig.open(auto_confirm=1)
    assert rig.refusal("lp", quote(stream, offer=90100)) == AUTO_CONFIRM_ONLY
    assert rig.refusal("lp", quote(stream, offer=90100, auto_confirm=2)) == 35
    rig.quote(stream, offer=90100, auto_confirm=1)
    rig.restart()

    offer = rig.quote(stream, offer=90200, auto_confirm=2)

    assert rig.rfs("quotes", "quote_id status") == [(offer, 1 | AUTO_CONFIRM)]


def test_quoting_needs_a_tenth_of_the_margin_and_another_person(rig):
    own = rig.place("lp", ask(client_code="002"))
    assert rig.refusal("lp", quote(own, offer=90100)) == 31
    stream = rig.open()
    rig.set_money(LP, "89999.99")
    assert rig.refusal("lp", quote(stream, offer=90100)) == 332

    rig.set_money(LP, 90_000)
    rig.quote(stream, offer=90100)


@pytest.mark.parametrize(
    ("fields", "gone"),
    [
        ({}, "bid offer june"),
        ({"client_code": "002", "dir": SELL}, "offer june"),
        ({"isin_id": SI}, "bid offer"),
        ({"isin_id": SI_JUNE, "dir": BUY}, ""),
        ({"ext_id": 7, "dir": SELL}, "bid june"),
    ],
)
def test_mass_deletion_takes_only_ones_own_quotes_that_fit(rig, fields, gone):
    march, june = rig.open(BOTH), rig.open(isin_id=SI_JUNE)
    quotes = {
        "bid": rig.quote(march, bid=89900, ext_id_buy=7),
        "offer": rig.quote(march, offer=90100),
        "june": rig.quote(june, offer=92100, ext_id_sell=7),
    }
    rig.quote(march, 89900, 90100, by="lp2", ext_id_buy=7)
    rig.restart()

    assert rig.call("lp", RfsDelLPQuotes(**fields)) == (0, len(gone.split()), 0)

    assert rig.removals() == [(quotes[name], MASS_DELETED) for name in gone.split()]


def test_deletion_in_one_stream(rig):
    first, second = rig.open(BOTH), rig.open()
    bid, offer = rig.quote(first, bid=89900), rig.quote(first, offer=90100)
    other = rig.quote(second, offer=90100)

    assert rig.call("lp", RfsDelLPQuotes(stream_id=first, dir=SELL)) == (0, 1, 0)

    assert (rig.removals(), rig.best()) == ([(offer, DELETED)], [bid, other])
