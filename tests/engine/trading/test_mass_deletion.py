"""FutDelUserOrders."""

from support.naive import LAST, MASS, REMOVED
from support.orders import buy, sell
from support.rig import delete_many

# Accounts alternate, so that the order of ids is not the order of accounts.
BOOK = {
    "a": ("q1du", buy(1, 89000, client_code="003", ext_id=5)),
    "b": ("buyer", buy(1, 89000)),
    "c": ("q1du", sell(1, 111000, client_code="003", isin="RTS-3.26")),
    "d": ("buyer", sell(1, 91000, ext_id=5)),
    "e": ("buyer", buy(1, 91000, isin="Si-6.26")),
    "f": ("q1xy", buy(1, 89000, ext_id=5)),
    "g": ("seller", sell(1, 91000, ext_id=5)),
}
CASES = [
    ("q1du", {}, "abcde"),
    ("q1du", {"buy_sell": 1}, "abe"),
    ("q1du", {"buy_sell": 2}, "cd"),
    ("q1du", {"buy_sell": 4}, ""),
    ("q1du", {"non_system": 1}, ""),
    ("q1du", {"non_system": 2}, "abcde"),
    ("q1du", {"code": "003"}, "ac"),
    ("q1du", {"code": "%%%", "code_vcb": "%"}, "abcde"),
    ("q1du", {"code_vcb": "Si"}, "abde"),
    ("q1du", {"code_vcb": "RTS"}, "c"),
    ("q1du", {"isin": "Si-3.26"}, "abd"),
    ("q1du", {"isin": "Si-3.26", "code_vcb": "RTS"}, ""),
    ("q1du", {"isin": "Si-3.26", "code": "001", "buy_sell": 1}, "b"),
    ("q1du", {"ext_id": 5}, "ad"),
    ("q1du", {"ext_id": 6}, ""),
    ("q1du", {"ext_id": 5, "buy_sell": 4, "non_system": 1, "code": "004", "code_vcb": "RTS"}, "ad"),
    ("buyer", {}, "bde"),
    ("buyer", {"code": "%%%"}, "bde"),
    ("buyer", {"ext_id": 5, "code": "003", "isin": "RTS-3.26"}, "d"),
    ("q1", {"broker_code": "Q1DU"}, "abcde"),
    ("q1", {"broker_code": "Q1XY", "ext_id": 5}, "f"),
    ("z9aa", {}, "g"),
]


def test_each_filter_chooses_its_orders_and_they_go_oldest_first(rig):
    for login, filters, letters in CASES:
        names = {rig.place(*order): name for name, order in BOOK.items()}
        rig.news()
        reply = rig.call(login, delete_many(**filters))
        gone = "".join(names[order_id] for (order_id,) in rig.news("id_ord"))
        assert (reply, gone) == ((0, len(letters)), letters), (login, filters)
        for broker in ("q1du", "q1xy", "z9aa"):
            rig.call(broker, delete_many())


def test_the_rows_of_a_mass_deletion(rig):
    bid, offer = rig.place("buyer", buy(2, 89000)), rig.place("buyer", sell(5, 91000))
    rig.place("seller", buy(1, 91000))
    rig.news()
    assert rig.call("q1du", delete_many()) == (0, 2)
    assert rig.news("id_ord action amount amount_rest xstatus login_from") == [
        (bid, REMOVED, 2, 0, 0x1 | MASS, "q1du"),
        (offer, REMOVED, 4, 0, 0x1 | MASS | LAST, "q1du"),
    ]


def test_orders_outside_recentred_limits_stay_until_they_are_deleted(rig):
    below, low_edge = (rig.place("buyer", buy(1, price)) for price in (86499, 86500))
    high_edge, above = (rig.place("buyer", sell(1, price)) for price in (93500, 93501))
    rig.news()

    rig.recentre("Si-3.26", 91000)
    assert rig.call("buyer", buy(1, 86499)) == (32,)
    assert rig.call("buyer", delete_many(buy_sell=4)) == (0, 1)
    rig.recentre("Si-3.26", 89000)
    assert rig.call("buyer", delete_many(buy_sell=4)) == (0, 1)

    assert rig.news("id_ord") == [(below,), (above,)]
    assert rig.call("buyer", delete_many()) == (0, 2)
    assert rig.news("id_ord") == [(low_edge,), (high_edge,)]
