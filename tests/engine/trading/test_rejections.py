"""Which error wins, who may act for whom, and that a rejection changes nothing."""

from p2d.messages import FutChangeClientProhibit
from support.orders import FOK, buy, sell
from support.rig import delete, delete_many, move

TABLES = (
    ("FUTTRADE", "orders_log"),
    ("FUTTRADE", "deal"),
    ("POS", "position"),
    ("FUTCOMMON", "common"),
    ("FUTAGGR50", "orders_aggr"),
)
NOWHERE = {"isin": "BR-3.26"}


def assert_rejected(rig, cases):
    last_id = rig.place("seller", buy(1, 86000))
    before = [rig.table(*table) for table in TABLES]
    outcomes = [(login, command, *rig.call(login, command)) for login, command, _ in cases]
    assert outcomes == cases
    assert [rig.table(*table) for table in TABLES] == before
    assert rig.place("seller", buy(1, 86000)) == last_id + 1


def test_new_orders(rig):
    """Where it can, a case also has the fault that is checked next."""
    rig.place("buyer", sell(1, 90000))
    bad_prices = ("", "0", "-90000", "+90000", " 90000", "9e4", "90000,0", ".5", "NaN", "９")
    bad_fields = [
        *({"type": value} for value in (0, 9)),
        *({name: 2} for name in ("du", "hedge", "dont_check_money")),
        *({"date_exp": day} for day in ("20260301", "20270303", "20260230", "2026-3-5")),
        {"comment": "a\0b"},
    ]
    assert_rejected(
        rig,
        [
            *(("watcher", buy(1, price), 35) for price in bad_prices),
            *(("watcher", buy(1, 90000, **fields), 35) for fields in bad_fields),
            ("watcher", buy(1, "100000000000"), 35),
            ("watcher", buy(0, 90000), 35),
            ("watcher", buy(-1, 90000), 35),
            ("watcher", buy(10_000_001, 0), 35),
            ("watcher", buy(10_000_001, 90000), 53),
            ("q1", buy(1, 90000, client_code="999"), 35),
            ("watcher", buy(1, 90000, broker_code="Q1DU", client_code="999"), 6),
            ("admin", buy(1, 90000, broker_code="Q1DU"), 6),
            ("q1", buy(1, 90000, broker_code="Z9AA", client_code="999"), 7),
            ("q1du", buy(1, 90000, broker_code="Q1XY", **NOWHERE), 7),
            ("buyer", buy(1, 90000, broker_code="Z9AA"), 7),
            ("buyer", buy(1, 90000, client_code="003"), 7),
            ("buyer", buy(1, 90000, client_code="999"), 7),
            ("q1", buy(1, 90000, broker_code="Q1NO", **NOWHERE), 34),
            ("q1du", buy(1, 90000, client_code="999", **NOWHERE), 34),
            ("q1du", buy(1, 90000, client_code="000"), 34),
            ("q1du", buy(1, 90000, client_code=""), 34),
            ("buyer", buy(1, "0.5", **NOWHERE), 4098),
            ("buyer", buy(1, 90000, isin="SiH6"), 4098),
            ("buyer", buy(1, "99999.5"), 39),
            ("buyer", buy(1, 99999), 32),
            ("buyer", buy(9, 90000, type=FOK), 31),
            ("seller", buy(2, 90000, type=FOK), 4103),
        ],
    )


def test_a_prohibition_comes_after_the_price_and_before_a_cross_trade(rig):
    rig.place("buyer", sell(1, 90000))
    opening = FutChangeClientProhibit(mode=12, code="001", code_vcb="%", isin="%", state=1)
    assert rig.call("q1du", opening) == (0,)
    assert_rejected(
        rig,
        [
            ("buyer", buy(1, "99999.5"), 39),
            ("buyer", buy(1, 99999), 32),
            ("buyer", buy(1, 90000), 315),
        ],
    )


def test_deletions(rig):
    order = rig.place("q1du", buy(1, 89000, client_code="003", ext_id=5))
    assert_rejected(
        rig,
        [
            ("q1", delete(order), 35),
            ("watcher", delete(order), 6),
            ("admin", delete(order, broker_code="Q1DU"), 6),
            ("z9aa", delete(order, broker_code="Q1DU"), 7),
            ("buyer", delete(order), 8),
            ("seller", delete(order), 14),
            ("q1xy", delete(order), 14),
            ("q1", delete(order, broker_code="Q1XY"), 14),
            ("q1du", delete(0), 14),
            ("watcher", delete_many(buy_sell=0), 35),
            ("q1du", delete_many(buy_sell=5, ext_id=5), 35),
            ("q1du", delete_many(non_system=3, ext_id=5), 35),
            ("q1", delete_many(), 35),
            ("watcher", delete_many(code="999"), 6),
            ("admin", delete_many(broker_code="Q1DU"), 6),
            ("z9aa", delete_many(broker_code="Q1DU", ext_id=5), 7),
            ("buyer", delete_many(code="003", code_vcb="BR"), 7),
            ("q1du", delete_many(code="999", code_vcb="BR"), 34),
            ("q1du", delete_many(code_vcb="BR", **NOWHERE), 36),
            ("q1du", delete_many(**NOWHERE), 4098),
        ],
    )


def test_moves(rig):
    bid, lower = (rig.place("buyer", buy(2, price)) for price in (89990, 89980))
    offer = rig.place("buyer", sell(2, 90010))
    june = rig.place("buyer", buy(2, 89990, isin="Si-6.26"))
    neighbours = rig.place("q1du", buy(2, 89990, client_code="003"))
    good = (bid, 2, 89995)
    assert_rejected(
        rig,
        [
            ("watcher", move(4, good), 35),
            ("watcher", move(0, (bid, 2, 0)), 35),
            ("watcher", move(1, (bid, 0, 89995)), 35),
            ("watcher", move(2, (bid, -1, 89995)), 35),
            ("watcher", move(3, good, (offer, -1, 90010)), 35),
            ("watcher", move(1, good, (offer, 10_000_001, 90010)), 53),
            ("q1", move(0, good), 35),
            ("watcher", move(0, (1, 2, 89995)), 6),
            ("seller", move(0, good, broker_code="Q1DU"), 7),
            ("seller", move(0, (bid, 2, "0.5")), 50),
            ("buyer", move(0, good, (1, 2, "0.5")), 50),
            ("buyer", move(2, (bid, 9, 89995), (1, 2, 90010)), 50),
            ("buyer", move(0, good, (neighbours, 2, 89995)), 8),
            ("q1du", move(0, good, (neighbours, 2, "0.5")), 35),
            ("buyer", move(0, good, (june, 2, "0.5")), 35),
            ("buyer", move(0, good, good), 35),
            ("buyer", move(0, good, (offer, 2, 89995)), 35),
            ("buyer", move(0, (offer, 2, 1), good), 35),
            ("buyer", move(0, good, (offer, 2, "99999.5")), 39),
            ("buyer", move(0, good, (offer, 2, 99999)), 32),
            ("buyer", move(2, (bid, 9, 99999)), 32),
            ("buyer", move(0, (bid, 2, 90010)), 31),
            ("buyer", move(0, (bid, 2, 90010), (lower, 2, 90011)), 31),
        ],
    )


def test_each_level_of_login_acts_for_the_accounts_below_it(daemon):
    logins = {"buyer": {}, "q1du": {}, "q1": {"broker_code": "Q1DU"}}
    expected = []
    for placer, as_placer in logins.items():
        for other, as_other in logins.items():
            order = daemon.place(placer, buy(1, 89000, **as_placer))
            _, order, _ = daemon.call(other, move(1, (order, 2, 89001), **as_other))
            assert daemon.call(other, delete(order, **as_other)) == (0, 2)
            expected += [("Q1DU001", login) for login in (placer, other, other, other)]
    daemon.place("buyer", buy(1, 89000, broker_code="Q1DU"))
    daemon.place("q1", buy(1, 89000, broker_code="Q1XY"))
    expected += [("Q1DU001", "buyer"), ("Q1XY001", "q1")]
    for login in ("watcher", "admin"):
        assert daemon.call(login, buy(1, 89000, broker_code="Q1DU")) == (6,)
    assert daemon.news("client_code login_from") == expected
