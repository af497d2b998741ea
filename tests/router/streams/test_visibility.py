"""Who sees what, after one deal between two firms and with one more order resting."""

import re
from datetime import UTC, datetime

import pytest

import p2d
from p2d.home.sandbox import SANDBOX
from p2d.router.streams.visibility import Viewer
from p2d.scheme.streams import STREAMS
from p2d.testing import Exchange
from support.orders import buy, place, sell
from support.streams import (
    AGGR5,
    AGGR50,
    COMMON,
    FUTINFO,
    FUTTRADE,
    ORDERBOOK,
    ORDLOG,
    POS,
    replica_of,
    until_online,
    until_row,
)

STAMP = datetime(2026, 3, 2, 7, tzinfo=UTC)
LOGINS = ("buyer", "small", "q1du", "q1", "seller", "lp", "z9aa", "watcher", "admin")


def trade(exchange):
    private = {"hedge": 1, "du": 1, "local_stamp": STAMP, "date_exp": "20260310"}
    place(exchange.connect("seller"), sell(5, 90000, comment="of seller", ext_id=222, **private))
    place(exchange.connect("buyer"), buy(2, 90000, comment="of buyer", ext_id=111, **private))
    place(exchange.connect("small"), buy(1, 89000, client_code="002"))
    exchange.advance(60)


@pytest.fixture(scope="module")
def view(tmp_path_factory):
    with Exchange(tmp_path_factory.mktemp("p2d")) as exchange:
        trade(exchange)
        yield lambda login, stream: exchange.connect(login).snapshot(stream)


@pytest.mark.parametrize(
    ("login", "order_log", "snapshot", "positions", "own_deals"),
    [
        ("buyer", "BB", "", "B", 1),
        ("small", "M", "M", "", 0),
        ("q1du", "BBM", "M", "B", 1),
        ("q1", "BBM", "M", "B", 1),
        ("seller", "SS", "S", "S", 1),
        ("lp", "", "", "", 0),
        ("z9aa", "SS", "S", "S", 1),
        ("watcher", "?????", "??", "", 0),
        ("admin", "SBBSM", "SM", "BS", 1),
    ],
)
def test_whose_rows_each_login_gets(view, login, order_log, snapshot, positions, own_deals):
    def owners(rows):
        letters = {"Q1DU001": "B", "Q1DU002": "M", "Z9AA001": "S", "": "?"}
        return "".join(letters[row.client_code] for row in rows)

    trades = view(login, FUTTRADE)
    assert owners(trades["orders_log"]) == order_log
    assert owners(view(login, ORDERBOOK)["orders"]) == snapshot
    assert owners(view(login, POS)["position"]) == positions
    assert (len(trades["deal"]), len(trades["user_deal"])) == (1, own_deals)
    assert len(view(login, ORDLOG)["orders_log"]) == 5


@pytest.mark.parametrize(
    ("login", "sees_buyer", "sees_seller"),
    [
        ("buyer", 1, 0),
        ("q1", 1, 0),
        ("z9aa", 0, 1),
        ("small", 0, 0),
        ("watcher", 0, 0),
        ("admin", 1, 1),
    ],
)
def test_each_side_of_a_deal_is_private(view, login, sees_buyer, sees_seller):
    (deal,) = view(login, FUTTRADE)["deal"]

    def side(name):
        fields = ("code", "comment", "ext_id", "trust", "hedge", "login", "code_rts", "fee")
        return tuple(getattr(deal, f"{field}_{name}") for field in fields)

    blank = ("", "", 0, 0, 0, "", "", 0)
    assert side("buy") == (
        ("Q1DU001", "of buyer", 111, 1, 1, "buyer", "Q1DU", 2) if sees_buyer else blank
    )
    assert side("sell") == (
        ("Z9AA001", "of seller", 222, 1, 1, "seller", "Z9AA", 2) if sees_seller else blank
    )
    assert (deal.price, deal.amount, deal.id_ord_buy - deal.id_ord_sell) == (90000, 2, 1)


@pytest.mark.parametrize("name", ["deal", "user_deal", "multileg_deal"])
def test_the_foreign_sides_status_keeps_only_its_public_bits(name):
    table, every_bit = STREAMS[FUTTRADE][name], 0x7FFFFFFF
    buyer = next(login for login in SANDBOX.logins if login.name == "buyer")
    sides = {"code_buy": "Q1DU001", "code_sell": "Z9AA001"}
    sides |= {"status_buy": every_bit, "status_sell": every_bit, "replID": 1}
    stored = tuple(sides.get(column.name, column.blank) for column in table.columns)

    (deal,) = map(table.row, Viewer(buyer).view(table).apply([stored]))

    assert (deal.status_buy, deal.status_sell) == (every_bit, 0xE000004)


def test_a_foreign_order_shows_no_more_than_the_anonymous_log(view):
    full_log = view("watcher", FUTTRADE)["orders_log"]

    for row, anonymous in zip(full_log, view("watcher", ORDLOG)["orders_log"], strict=True):
        fields = row.asdict()
        assert {name: fields.pop(name) for name in anonymous.asdict()} == anonymous.asdict()
        assert fields.pop("xstatus") & ~(0x20000000000 | 0x40000000000) == row.status
        assert not any(fields.values()), fields


def test_brokers_are_public_only_by_their_rts_code_and_clients_not_at_all(view):
    tables = view("z9aa", FUTINFO)

    brokers = {(row.client_code, row.name, row.rts_code) for row in tables["diler"]}
    assert brokers == {("Z9AA000", "Broker Z9AA", "Z9AA"), ("", "", "Q1DU"), ("", "", "")}
    assert [row.client_code for row in tables["investr"]] == ["Z9AA001", "Z9AA002", "Z9AA003"]


def test_nothing_of_the_seller_reaches_the_buyer_in_any_stream(view):
    everything = repr({stream: view("buyer", stream) for stream in STREAMS if stream != FUTINFO})

    assert "of buyer" in everything
    assert [word for word in ("Z9AA", "seller") if word in everything] == []
    assert set(re.findall(r"(\w+)=222,", everything)) <= {"replID", "replRev"}


def test_hidden_columns_are_not_sent(view):
    for stream in STREAMS:
        for rows in view("admin", stream).values():
            assert all(len(row.raw) == len(row.FIELDS) for row in rows)


def test_live_rows_are_filtered_like_a_catch_up(exchange):
    last_rows = {
        FUTTRADE: ("deal", {"amount": 2}),
        ORDERBOOK: ("info", {}),
        COMMON: ("common", {"best_buy": 89000}),
    }
    live = {}
    for login in LOGINS:
        for stream in last_rows:
            listener = exchange.connect(login).listen(stream)
            live[login, stream] = listener, until_online(listener)

    trade(exchange)

    for (login, stream), (listener, events) in live.items():
        expected = exchange.connect(login).snapshot(stream)
        table, fields = last_rows[stream]
        events += until_row(listener, table, **fields)
        events += iter(listener.poll, None)
        assert replica_of(stream, events).tables() == expected, (login, stream)


def test_the_anonymous_log_and_the_depth_are_rights(exchange):
    logins = exchange.home / "refdata" / "logins.csv"
    logins.write_text(logins.read_text().replace("Q1DU001,trade ordlog,50", "Q1DU001,trade,5"))
    exchange.stop()
    exchange.start()
    buyer = exchange.connect("buyer")

    assert buyer.snapshot(AGGR5) == {"orders_aggr": []}
    for stream in (ORDLOG, AGGR50):
        with pytest.raises(p2d.StreamRefused) as refusal:
            buyer.listen(stream)
        assert refusal.value.code == 6
