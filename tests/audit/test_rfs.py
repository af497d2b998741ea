"""RFS and Cancel on Disconnect: a sound file passes, and each error planted in it is named."""

import shutil
from contextlib import closing

import pytest

from p2d import audit
from p2d.scheme import flags
from p2d.scheme.commands import rfs
from p2d.scheme.commands.admin import ClearNow
from p2d.scheme.flags import BOTH_SIDES, BUY
from p2d.scheme.units import PRICE_SCALE
from support.orders import SI, buy
from support.planting import assert_reported, plant
from support.rig import Rig

CLIENTS = {"lp": "002", "lp2": "003"}
STREAMS, QUOTES = "rfs_usermarketdata_streams", "rfs_usermarketdata_quotes"
STATES, DEALS = "rfs_usermarketdata_user_qdeal_state", "rfs_usermarketdata_user_deal"
DISCONNECTED = f"xstatus & {flags.XSTATUS_DISCONNECTED}"


def create(rig, **fields):
    usual = {"client_code": "001", "isin_id": SI, "amount": 100, "dir": BOTH_SIDES}
    return rig.place("buyer", rfs.RfsCreateStream(**usual | fields))


def quote(rig, login, stream, bid=89_990, offer=90_010, **fields):
    prices = {"price_buy": bid * PRICE_SCALE, "price_sell": offer * PRICE_SCALE}
    usual = {"client_code": CLIENTS[login], "stream_id": stream, "dir": BOTH_SIDES}
    rig.place(login, rfs.RfsQuoteUpdate(**usual | prices | fields))


def take(rig, amount=100, **fields):
    """Take the better of two offers in a new stream."""
    stream = create(rig, amount=amount)
    quote(rig, "lp", stream, **fields)
    quote(rig, "lp2", stream, offer=90_020)
    rig.place("buyer", rfs.RfsTakeQuote(stream_id=stream, dir=BUY, price=90_010 * PRICE_SCALE))


def confirm(rig):
    [(trade,)] = rig.sql("select qdeal_id from p2d_rfs_trades where replAct = 0")
    assert rig.call("lp", rfs.RfsConfirmQDeal(qdeal_id=trade)) == (0,)


def compete(rig):
    """The best bid wins by auto-confirm, or by age; the best offer by price."""
    for auto_confirm in (0, 1):
        stream = create(rig)
        quote(rig, "lp", stream, bid=89_000)
        quote(rig, "lp", stream)
        quote(rig, "lp2", stream, offer=90_005, auto_confirm=auto_confirm)


def leave_to_expire(rig):
    quote(rig, "lp", create(rig, duration_type=1))
    quote(rig, "lp", create(rig), duration_us=1000)
    rig.place("cod", buy(1, 89_000, client_code="003"))
    rig.place("cod", buy(1, 89_001, client_code="003", date_exp="20260310"))


def clear(rig, intraday):
    assert rig.call("admin", ClearNow(intraday=intraday)) == (0,)


STORY = (
    compete,
    take,
    confirm,
    lambda rig: take(rig, auto_confirm=1),
    take,  # which is never confirmed
    leave_to_expire,
    lambda rig: rig.advance(31),
    lambda rig: take(rig, amount=500_000),  # beyond the consumer's money
    take,
    lambda rig: clear(rig, intraday=1),
    take,
)


@pytest.fixture(scope="module")
def sound_file(tmp_path_factory):
    folder = tmp_path_factory.mktemp("sound")
    with closing(Rig(folder)) as rig:
        for step in STORY:
            step(rig)
            rig.settle()
    assert audit.check(folder / "p2d.db") == []
    return folder / "p2d.db"


def test_after_each_step_a_restart_and_the_next_session(tmp_path):
    later = (Rig.restart, take, lambda rig: clear(rig, intraday=0), compete)
    with closing(Rig(tmp_path)) as rig:
        for number, step in enumerate(STORY + later):
            step(rig)
            rig.commit()
            assert audit.check(tmp_path / "p2d.db") == [], number

        paths = rig.sql(
            f"select group_concat(state, '' order by replRev) from {STATES} group by qdeal_id, dir"
        )
        assert {path for (path,) in paths} == {"0124", "024", "013", "03"}


def first(table, where="true"):
    return f"replRev = (select min(replRev) from {table} where {where})"


def last(table, where="true"):
    return f"replRev = (select max(replRev) from {table} where {where})"


# Each is the SQL that plants it, and then lines that must be reported, with * for any text.
ERRORS = {
    "an open stream without a slot": (
        f"update {STREAMS} set stream_id = 0 where {first(STREAMS, 'stream_id')}",
        "rfs: rows of stream * in streams, against streams_log: expected 1, found 0",
    ),
    "a closed stream with a slot and quotes": (
        f"update {STREAMS}_log set signs = 2 where {first(f'{STREAMS}_log')}",
        "rfs: rows of stream * in streams, against streams_log: expected 0, found 1",
        "rfs: quote * stands in stream *, which is not open",
    ),
    "a stream in two slots": (
        f"update {STREAMS} set stream_id = (select max(stream_id) from {STREAMS})"
        f" where {first(STREAMS, 'stream_id')}",
        "rfs: rows of stream * in streams, against streams_log: expected 1, found 2",
    ),
    "a slot that is older than its stream": (
        f"update {STREAMS} set replID = 7 where {last(STREAMS, 'stream_id')}",
        "rfs: stream * is in slot 7, which links it to an earlier stream",
    ),
    "a stream's amount": (
        f"update {STREAMS} set amount = 101 where stream_id",
        "rfs: amount of stream * in streams, against streams_log: expected 100, found 101",
    ),
    "a lost quote": (
        f"delete from p2d_rfs_quotes where {first('p2d_rfs_quotes', 'replAct = 0')}",
        "rfs: rows of quote * in p2d_rfs_quotes, against quotes_log: expected 1, found 0",
    ),
    "a quote that outlives its removal": (
        f"update {QUOTES}_log set action = 0 where {last(f'{QUOTES}_log', 'status & 1')}",
        "rfs: rows of quote * in p2d_rfs_quotes, against quotes_log: expected 0, found 1",
    ),
    "a quote that stands though it was last logged as matched": (
        f"delete from {QUOTES}_log where action = 1 and exists (select 1 from {QUOTES}_log as old"
        f" where old.quote_id = {QUOTES}_log.quote_id and old.replRev < {QUOTES}_log.replRev)",
        "rfs: rows of quote * in p2d_rfs_quotes, against quotes_log: expected 0, found 1",
    ),
    "a provider that is not counted": (
        f"delete from p2d_rfs_stream_providers where {first('p2d_rfs_stream_providers')}",
        "rfs: rows of stream * and Z9AA002 as its provider, *: expected 1, found 0",
    ),
    "a best quote's price": (
        f"update {QUOTES} set price = price + 1 where quote_id",
        "rfs: price of quote * in quotes, against the best *expected 9000500000, found 9000500001",
    ),
    "a best quote that is not the best": (
        f"update {QUOTES}_log set price = 9100000000 where price = 9000500000;"
        "update p2d_rfs_quotes set price = 9100000000 where price = 9000500000",
        "rfs: rows of quote * in quotes, against the best in quotes_log: expected 0, found 1",
        "rfs: rows of quote * in quotes, against the best in quotes_log: expected 1, found 0",
    ),
    "a state that both sides skip": (
        f"delete from {STATES} where state = 2",
        "rfs: trade * no legal path: its states are [0, 1, 4] for the consumer and [0, 1, 4] *",
    ),
    "sides that take different legal paths": (
        f"delete from {STATES} where {first(STATES, 'state = 1 and dir = 2')}",
        "rfs: trade * its states are [0, 1, 2, 4] for the consumer and [0, 2, 4] for the provider",
    ),
    "a trade that neither ends nor is pending": (
        "delete from p2d_rfs_trades",
        "rfs: rows of trade * in p2d_rfs_trades, against user_qdeal_state: expected 1, found 0",
        "rfs: order * rests, but belongs to no pending trade",
    ),
    "a failed trade that is still pending": (
        f"update {STATES} set state = 3 where state = 1"
        f" and qdeal_id = (select max(qdeal_id) from {STATES})",
        "rfs: rows of trade * in p2d_rfs_trades, against user_qdeal_state: expected 0, found 1",
    ),
    "a pending trade without its order": (
        f"delete from p2d_order_events where {last('p2d_order_events')}",
        "rfs: trade * is pending, but its order * does not rest",
    ),
    "a deal that RFS does not show": (
        f"delete from {DEALS} where {first(DEALS)}",
        "rfs: rows of deal * in user_deal, against the deals of RFS orders: expected 1, found 0",
        "rfs: trade * is done, but has no row in user_deal",
    ),
    "a deal that only RFS shows": (
        f"delete from futtrade_deal where {first('futtrade_deal')}",
        "rfs: rows of deal * in user_deal, against the deals of RFS orders: expected 0, found 1",
    ),
    "a deal's fee": (
        f"update {DEALS} set fee_sell = 1",
        "rfs: fee_sell of deal * in user_deal, against the deals of RFS orders: *, found 1",
    ),
    "a deal of a failed trade": (
        f"update {STATES} set state = 3 where state = 4",
        "rfs: trade * is not done, but has a row in user_deal",
    ),
    **{
        f"a level of fines of {text}": (
            f"update rfs_fineslevel_fines_level set fine_level = {level}",
            f"rfs: the level of fines of Z9AA002 in Si: expected 0 to 10, found {text}",
        )
        for level, text in ((1_000_001, "10.00001"), (-1, "-0.00001"))
    },
    "a negotiated order lost on disconnect": (
        f"update p2d_order_events set xstatus = xstatus | 4 where {DISCONNECTED}",
        "order-log: * of Q1DU003 in Si-3.26: Cancel on Disconnect removes a negotiated order",
    ),
    "a sponsored order that loses its master as it is removed": (
        "update p2d_order_events set master = 'q1du' where login_from = 'cod'",
        "order-log: * of Q1DU003 in Si-3.26: its removal does not name its master, q1du",
    ),
    "a dated order lost on disconnect": (
        "update p2d_order_details"
        f" set id_ord = (select id_ord from p2d_order_events where {DISCONNECTED}) where date_exp",
        "order-log: * of Q1DU003 in Si-3.26: Cancel on Disconnect removes a dated order",
    ),
}


@pytest.mark.parametrize("name", ERRORS)
def test_a_planted_error_is_named(sound_file, tmp_path, name):
    sql, *lines = ERRORS[name]

    assert_reported(lines, plant(shutil.copy(sound_file, tmp_path), sql))
