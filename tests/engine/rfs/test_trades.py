"""The indicative trade, from the take to a deal or a failure."""

import pytest

from p2d.messages import RfsDelLPQuotes
from p2d.scheme.commands.admin import ClearNow, CloseRfsStream, Resume, Suspend
from support.day import margin_paid, positions
from support.funds import do, part, settle_at
from support.options import CALL_ID, PUT_ID
from support.orders import SI, sell
from support.rfs import (
    AUTO_CONFIRM,
    BUY,
    BUYER,
    LAST,
    LP,
    LP2,
    ORDER_OF_RFS,
    PENDING,
    SCALE,
    SELL,
    TIMED_OUT,
    UNKNOWN_TRADE,
    close,
    confirm,
    quote,
    take,
)
from support.rig import delete, delete_many, move

WAITING = [(0, 0), (1, 0)]


def test_the_better_of_two_providers_confirms_and_the_deal_clears(rig):
    stream = rig.open()
    loser = rig.quote(stream, offer=90200, by="lp2")
    offer = rig.quote(stream, offer=90100)
    trade = rig.take(stream, 90150)
    assert rig.states() == rig.states(LP) == WAITING
    held = "money_blocked vm_order_reserve fee_reserve"
    assert part(rig, BUYER, held) == (100 * 9000, 100 * 100, 100)
    assert part(rig, LP, held) == (0, 0, 0)

    rig.advance(1.999)
    do(rig, "lp", confirm(trade))

    assert rig.states() == rig.states(LP) == [*WAITING, (2, 0), (4, 0)]
    assert rig.states(LP2) == []
    ((deal, *terms),) = rig.deals("id_deal price amount code_buy code_sell nosystem")
    assert terms == [90100, 100, BUYER, LP, 1]
    assert rig.rfs("user_deal", "id_deal qdeal_id quote_id_sell price fee_buy fee_sell") == [
        (deal, trade, offer, 90100 * SCALE, 100 * SCALE, 100 * SCALE)
    ]
    assert rig.rfs("streams_log", "close_reason qdeal_id spectra_deal_id")[-1] == (1, trade, deal)
    assert (rig.removals(), rig.best()) == ([(loser, 0)], [])
    assert positions(rig) == [(BUYER, SI, 100), (LP, SI, -100)]
    assert part(rig, BUYER, "money_blocked") == part(rig, LP, "money_blocked") == 900_000

    settle_at(rig, 90300, "14:03")
    settle_at(rig, 90250, "19:00")

    # In kopecks: 100 contracts gain 200 roubles each, and then lose 50.
    assert margin_paid(rig, BUYER) == [20_000_00, -5_000_00]
    assert margin_paid(rig, LP) == [-20_000_00, 5_000_00]
    assert rig.fines() == []


def test_the_logs_tie_a_deal_to_its_two_quotes_and_its_two_orders(rig):
    stream = rig.open()
    offer = rig.quote(stream, offer=90100, ext_id_sell=8, comment_sell="theirs")
    answer = rig.place("buyer", take(stream, 90150, ext_id=7, comment="ours"))
    ((trade,),) = rig.rfs("user_qdeal", "qdeal_id")
    do(rig, "lp", confirm(trade))

    price, asked = 90100 * SCALE, 90150 * SCALE
    assert rig.rfs("quotes_log", "quote_id action price qdeal_id qdeal_price status") == [
        (offer, 1, price, 0, 0, 1 | LAST),
        (answer, 1, asked, 0, 0, 2),
        (answer, 2, asked, trade, price, 2),
        (offer, 2, price, trade, price, 1 | LAST),
    ]
    for side, party in (
        ("buy", (answer, 7, "ours", BUYER, "Q1DU", "buyer")),
        ("sell", (offer, 8, "theirs", LP, "Z9AA", "lp")),
    ):
        names = "quote_id_? ext_id_? comment_? code_? code_rts_? login_?".replace("?", side)
        assert rig.rfs("user_qdeal", names) == rig.rfs("user_deal", names) == [party]
    ((bought, sold),) = orders = rig.deals("id_ord_buy id_ord_sell")
    assert rig.rfs("user_deal", "id_ord_buy id_ord_sell") == orders
    last_states = [rig.states(each, "quote_id id_ord dir")[-1] for each in (BUYER, LP)]
    assert last_states == [(answer, bought, BUY), (offer, sold, SELL)]


def test_auto_confirm_skips_the_wait(rig):
    stream = rig.open(SELL)
    rig.quote(stream, bid=89900, auto_confirm=1)
    assert rig.refusal("buyer", take(stream, 89901, SELL)) == 4103

    rig.take(stream, 89900, SELL)

    assert rig.states() == rig.states(LP) == [(0, 0), (2, 0), (4, 0)]
    assert rig.rfs("user_qdeal", "active_side status_buy status_sell") == [
        (SELL, 1 | LAST | 0x40000000000 | AUTO_CONFIRM, 2 | LAST | 0x20000000000)
    ]
    assert positions(rig) == [(BUYER, SI, -100), (LP, SI, 100)]


def test_silence_is_a_refusal_and_the_next_quote_can_trade(rig):
    stream, trade = rig.begin()
    rival = rig.quote(stream, offer=90200, by="lp2")

    rig.advance(2)

    assert rig.states() == rig.states(LP) == [*WAITING, (3, 1)]
    assert rig.holds_nothing()
    assert rig.best() == [rival]
    assert rig.refusal("lp", confirm(trade)) == UNKNOWN_TRADE
    do(rig, "lp2", confirm(rig.take(stream, 90200)))
    assert rig.deals("price code_sell") == [(90200, LP2)]


def test_a_consumer_short_of_money_loses_the_stream(rig):
    rig.set_money(BUYER, 910_099)  # a rouble less than the margin, 100 over settlement, and the fee

    stream, trade = rig.begin()

    assert rig.states(BUYER, "state error_code spectra_error_code") == [(0, 0, 0), (3, 2, 332)]
    assert rig.states(LP, "state error_code spectra_error_code") == [(0, 0, 0), (3, 2, 0)]
    assert (rig.closings(), rig.best()) == ([(stream, 2)], [])
    assert rig.rfs("streams_log", "qdeal_id spectra_deal_id")[-1] == (trade, 0)
    assert rig.fines() == [(BUYER, "Si", 10_000)]
    assert rig.holds_nothing()
    rig.set_money(BUYER, 910_100)
    rig.begin()
    assert rig.states()[-2:] == WAITING


def test_a_provider_short_of_money_loses_only_its_quote(rig):
    rig.set_money(LP, 900_099)  # a rouble less than the margin and the fee
    stream, trade = rig.begin()

    do(rig, "lp", confirm(trade))

    assert rig.states() == rig.states(LP) == [*WAITING, (2, 0), (3, 3)]
    assert [rig.states(each, "spectra_error_code")[-1] for each in (BUYER, LP)] == [(0,), (332,)]
    assert (rig.open_streams(), rig.best(), rig.deals()) == ([stream], [], [])
    assert rig.fines() == [(LP, "Si", 10_000)]
    assert rig.holds_nothing()


def test_nothing_can_disturb_a_pending_trade(rig):
    stream, trade = rig.begin()
    ((order,),) = rig.news("id_ord")

    assert rig.refusal("buyer", take(stream)) == PENDING
    assert rig.refusal("buyer", close(stream)) == PENDING
    assert rig.refusal("admin", CloseRfsStream(stream_id=stream)) == PENDING
    assert rig.refusal("lp", quote(stream, offer=90000)) == PENDING
    assert rig.call("lp", RfsDelLPQuotes()) == (0, 0, 1)
    assert rig.refusal("buyer", delete(order)) == ORDER_OF_RFS
    assert rig.refusal("q1du", move(0, (order, 100, 90000))) != 0
    assert rig.call("q1du", delete_many(non_system=2, code="001")) == (0, 0)
    rig.place("seller", sell(100, 90100))
    rig.place("z9aa", sell(100, 90100, broker_to="Q1DU"))
    rig.quote(stream, offer=90000, by="lp2", auto_confirm=1)
    do(rig, "lp", confirm(trade))

    assert rig.deals("price code_sell") == [(90100, LP)]


@pytest.mark.parametrize(("ending", "reason"), [("confirm", 1), ("silence", 4), ("restart", 4)])
def test_a_stream_that_falls_due_waits_for_its_trade(rig, ending, reason):
    stream = rig.open(duration_type=1)
    offer = rig.quote(stream, offer=90100, duration_us=29_500_000)
    rig.advance(29)
    trade = rig.take(stream)
    rig.advance(1.5)
    assert (rig.open_streams(), rig.best()) == ([stream], [offer])

    if ending == "confirm":
        do(rig, "lp", confirm(trade))
    elif ending == "silence":
        rig.advance(0.5)
    else:
        rig.restart()

    assert (rig.closings(), rig.best()) == ([(stream, reason)], [])
    assert rig.removals() == ([] if ending == "confirm" else [(offer, TIMED_OUT)])


@pytest.mark.parametrize(
    "command",
    [Suspend(), Suspend(target="Si"), Suspend(target="Si-3.26"), ClearNow(intraday=1), None],
)
def test_an_interruption_is_nobodys_fault_and_leaves_the_quote(rig, command):
    stream, trade = rig.begin()
    standing = rig.best()

    if command is None:
        rig.restart()
    else:
        do(rig, "admin", command)
    rig.advance(5)

    assert rig.states() == rig.states(LP) == [*WAITING, (3, 6)]
    assert (rig.best(), rig.fines()) == (standing, [])
    assert rig.holds_nothing()
    assert rig.refusal("lp", confirm(trade)) == UNKNOWN_TRADE
    if isinstance(command, Suspend):
        assert rig.refusal("buyer", take(stream)) == (65 if command.target == "Si" else 4)
        do(rig, "admin", Resume(target=command.target))
    do(rig, "lp", confirm(rig.take(stream)))
    assert rig.closings() == [(stream, 1)]


def test_a_halt_elsewhere_does_not_interrupt(rig):
    stream, trade = rig.begin()
    do(rig, "admin", Suspend(target="RTS"))

    do(rig, "lp", confirm(trade))

    assert rig.closings() == [(stream, 1)]


@pytest.mark.parametrize(("when", "closes"), [("13:59:59", 0), ("18:44:59", 1), ("23:49:59", 0)])
def test_the_schedule_interrupts_too(rig, when, closes):
    rig.advance_to(when)
    stream, _ = rig.begin()

    rig.advance(2)

    assert rig.states() == [*WAITING, (3, 6)]
    assert (rig.closings(), rig.fines()) == ([(stream, 6)] * closes, [])
    assert rig.holds_nothing()


def test_a_restart_after_a_snapshot_of_the_orders_frees_the_money_too(rig):
    rig.advance(59)
    rig.begin()
    rig.advance(1.5)
    assert len(rig.table("FUTORDERBOOK", "orders")) == 1

    rig.restart()
    rig.restart()
    rig.advance(60)

    assert rig.states() == [*WAITING, (3, 6)]
    assert rig.table("FUTORDERBOOK", "orders") == []
    assert rig.holds_nothing()


def test_a_confirmation_lost_in_a_crash_leaves_no_half_of_a_deal(rig):
    _, trade = rig.begin()
    do(rig, "lp", confirm(trade))

    rig.crash()

    assert (rig.states(), rig.deals()) == ([*WAITING, (3, 6)], [])
    assert rig.holds_nothing()


@pytest.mark.parametrize("ending", ["deal", "silence", BUYER, LP])
def test_a_restart_leaves_an_ended_trade_as_it_was(rig, ending):
    def picture():
        money = [part(rig, each, "money_amount money_free") for each in (BUYER, LP)]
        return rig.states(), rig.open_streams(), rig.best(), rig.fines(), positions(rig), money

    if ending in (BUYER, LP):
        rig.set_money(ending, 100_000)
    _, trade = rig.begin()
    if ending in ("deal", LP):
        do(rig, "lp", confirm(trade))
    rig.advance(2)
    before = picture()

    rig.restart()

    assert picture() == before
    assert rig.holds_nothing() == (ending != "deal")


def test_a_deal_says_1_for_a_put_2_for_a_call_and_0_for_a_future(rig):
    for isin_id, price in ((PUT_ID, 1424), (CALL_ID, 1424), (SI, 90100)):
        stream = rig.open(isin_id=isin_id)
        rig.quote(stream, offer=price, auto_confirm=1)
        rig.take(stream, price)

    assert rig.rfs("user_deal", "opt_type") == [(1,), (2,), (0,)]
