"""What becomes of streams and quotes when the exchange changes around them."""

import pytest
from msgspec.structs import replace

from p2d.messages import FutChangeClientProhibit
from p2d.scheme.access import Right
from p2d.scheme.commands.admin import CloseDefaulter
from p2d.scheme.inputs import Heard, Left
from p2d.scheme.schedules import ALWAYS, PRODUCTION
from p2d.scheme.units import SECOND_NS
from support.funds import do, with_account
from support.rfs import LP, LP2, MASS_DELETED, RfsRig, confirm, quote
from support.rig import WIDER


def with_lp(**fields):
    logins = (replace(each, **fields) if each.name == "lp" else each for each in WIDER.logins)
    return replace(WIDER, logins=tuple(logins))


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
