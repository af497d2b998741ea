"""What becomes of streams and quotes when the exchange changes around them."""

from unittest.mock import patch

import pytest
from msgspec.structs import replace

from p2d.engine.engine import Engine
from p2d.messages import FutChangeClientProhibit
from p2d.scheme.access import Right
from p2d.scheme.commands.admin import ClearNow, CloseDefaulter
from p2d.scheme.inputs import Heard, Left
from p2d.scheme.rules import ALWAYS, PRODUCTION
from p2d.scheme.units import SECOND_NS
from support.funds import do, with_account
from support.rfs import BOTH, BUYER, LP, LP2, MASS_DELETED, RfsRig, confirm, quote, take
from support.rig import WIDER


def with_lp(**fields):
    logins = (replace(each, **fields) if each.name == "lp" else each for each in WIDER.logins)
    return replace(WIDER, logins=tuple(logins))


def reload(rig):
    def take_over(saved, start, now_ns):
        return Engine(saved, replace(start, takes_over=True), now_ns)

    with patch("support.rfs.Engine", take_over):
        rig.restart()


def test_a_pending_trade_outlasts_a_reload_with_the_terms_of_its_take(rig):
    stream = rig.open()
    rig.quote(stream, offer=90_100)
    trade = rig.take(stream, 90_150, ext_id=5, comment="mine")

    reload(rig)
    do(rig, "lp", confirm(trade))

    assert rig.deals("price code_buy ext_id_buy comment_buy") == [(90_100, BUYER, 5, "mine")]
    assert rig.rfs("user_deal", "qdeal_id ext_id_buy comment_buy") == [(trade, 5, "mine")]


def test_a_reload_keeps_the_deadline_the_fine_and_the_expiry_that_waits(rig):
    stream = rig.open(BOTH, duration_type=1)
    rig.quote(stream, 89_900, 90_100)
    rig.advance(29)
    rig.take(stream)
    rig.advance(1.5)

    reload(rig)
    rig.advance(0.499)
    assert (rig.states()[-1], rig.open_streams()) == ((1, 0), [stream])
    rig.advance(0.001)

    assert (rig.states()[-1], rig.closings()) == ((3, 1), [(stream, 4)])
    assert rig.fines() == [(LP, "Si", 100_000)]


@pytest.mark.parametrize(
    ("duration_us", "actions"), [(0, [1, 2, 1]), (1_000_000, [1, 2, 0])], ids=["stands", "is due"]
)
@pytest.mark.parametrize("cause", ["clearing", "restart"])
def test_the_log_says_what_stands_after_an_interrupted_trade(rig, cause, duration_us, actions):
    stream = rig.open()
    offer = rig.quote(stream, offer=90_100, duration_us=duration_us)
    rig.take(stream)
    rig.advance(1.5)

    if cause == "clearing":
        do(rig, "admin", ClearNow(intraday=1))
    else:
        rig.restart()

    assert rig.states()[-1] == (3, 6)
    assert [row.action for row in rig.rfs("quotes_log") if row.quote_id == offer] == actions
    assert (rig.call("buyer", take(stream))[0] == 0) == (actions[-1] == 1)


def test_the_list_of_providers_follows_their_rights_and_accounts(rig):
    def providers():
        return sorted(rig.rfs("lp_users", "lp_code client_code"))

    assert providers() == [("lp", LP), ("lp2", LP2)]
    rig.restart(with_lp(scope=LP2))
    assert providers() == [("lp", LP2), ("lp2", LP2)]
    rig.restart(with_lp(rights=frozenset({Right.TRADE})))
    assert providers() == [("lp2", LP2)]


def test_a_schedule_joined_after_the_close_still_ends_the_streams(tmp_path):
    rig = RfsRig(tmp_path, schedule=ALWAYS)
    rig.advance_to("2026-03-19 18:46")
    stream = rig.open()
    rig.schedule = PRODUCTION
    rig.restart()

    rig.advance_to("19:10")

    assert rig.closings() == [(stream, 6)]
    rig.close()


def test_a_quote_left_outside_recentred_limits_is_removed(rig):
    stream = rig.open()
    outside = rig.quote(stream, offer=89_000)
    at_the_edge = rig.quote(stream, offer=89_500, by="lp2")

    rig.recentre("Si-3.26", 94_000)

    assert (rig.removals(), rig.best()) == ([(outside, MASS_DELETED)], [at_the_edge])


@pytest.mark.parametrize(
    "definitions",
    [
        with_lp(rights=frozenset({Right.TRADE})),
        with_lp(scope=LP2),
        with_lp(first_master="z9aa"),
        with_account(WIDER, LP, tax_number="TAX-Q1DU001"),
    ],
    ids=["no longer a provider", "another account", "no active master", "the consumer's person"],
)
def test_a_start_removes_a_quote_that_could_no_longer_be_placed(rig, definitions):
    offer = rig.quote(rig.open(), offer=90_100)

    rig.restart(definitions)

    assert (rig.removals(), rig.best()) == ([(offer, MASS_DELETED)], [])


def test_a_provider_that_loses_its_master_loses_its_trade_without_a_fine(rig):
    rig.restart(with_lp(first_master="z9aa"))
    rig._exchange.note("z9aa", Heard())
    rig.begin()

    rig._exchange.note("z9aa", Left())

    assert (rig.states()[-1], rig.best(), rig.fines()) == ((3, 6), [], [])
    assert rig.holds_nothing()


def test_closing_a_defaulting_provider_fails_its_trade_and_leaves_the_stream(rig):
    stream, _ = rig.begin()

    do(rig, "admin", CloseDefaulter(account=LP, receiver=LP2))

    assert (rig.states()[-1], rig.best(), rig.open_streams()) == ((3, 6), [], [stream])
    assert rig.holds_nothing()


def test_a_provider_that_may_not_open_a_position_cannot_quote(rig):
    stream = rig.open()
    do(rig, "z9aa", FutChangeClientProhibit(mode=12, code="002", code_vcb="%", isin="%", state=1))

    assert rig.refusal("lp", quote(stream, offer=90_100)) == 315


def test_a_stall_of_the_daemon_extends_the_time_to_confirm(rig):
    _, trade = rig.begin()

    rig._exchange.note_stall(5 * SECOND_NS)
    rig.advance(6.9)

    assert rig.call("lp", confirm(trade)) == (0,)
