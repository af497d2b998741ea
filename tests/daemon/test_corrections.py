"""Corrections through the command line, the daemon and its gateways."""

import json

from p2d.scheme.commands.admin import CancelDeal
from support.corrections import BUYER, SELLER
from support.in_process import fails, succeeds
from support.orders import buy, place, sell

FIRST_DEAL = 5_000_000_001
GAINED = f"select sum(amount) from v_ledger where account = '{BUYER}'"


def admin(exchange, words, run=succeeds):
    return run("admin", *words.split(), "--home", exchange.home)


def effects(exchange, words):
    found = json.loads(admin(exchange, f"{words} --json"))["effects"]
    return [tuple(each.values()) for each in found]


def test_a_mistyped_expiry_is_previewed_tried_and_corrected(exchange, buyer, seller, tmp_path):
    place(seller, sell(1, 90_000))
    place(buyer, buy(1, 90_000))
    exchange.advance_to("2026-03-19 18:00")
    backup = tmp_path / "b.db.zst"
    succeeds("backup", backup, "--home", exchange.home)
    exchange.set_settlement_price("Si-3.26", 9_010)
    assert effects(exchange, "preview-clearing") == [
        (BUYER, "position", "Si-3.26", "0", -1),
        (BUYER, "variation margin", "Si-3.26", "-80990", 0),
        (SELLER, "position", "Si-3.26", "0", 1),
        (SELLER, "variation margin", "Si-3.26", "80990", 0),
    ]
    exchange.advance_to("19:00")

    assert effects(exchange, "correct-price Si-3.26 90100 --reason typo --dry-run") == [
        (BUYER, "margin corrected", "Si-3.26", "81090", 0),
        (SELLER, "margin corrected", "Si-3.26", "-81090", 0),
    ]
    assert exchange.sql(GAINED) == [(-80_991,)]
    admin(exchange, "correct-price Si-3.26 90100 --reason typo")

    assert exchange.sql(GAINED) == [(99,)]
    succeeds("check", "--replay", backup, "--home", exchange.home)


def test_a_dry_run_shows_the_gain_that_is_not_paid_yet_and_who_would_be_short(exchange, seller):
    place(exchange.connect("small"), buy(2, 89_900, client_code="002"))
    place(seller, sell(2, 89_900))

    assert effects(exchange, f"cancel-deal {FIRST_DEAL} --reason slip --dry-run")[:3] == [
        ("Q1DU002", "fee", "Si-3.26", "2", 0),
        ("Q1DU002", "margin at the next clearing", "Si-3.26", "-200", 0),
        ("Q1DU002", "position", "Si-3.26", "0", -2),
    ]
    said = admin(exchange, "adjust Q1DU002 -5000 --reason fine --dry-run")
    assert "Q1DU002 would be 3002.00 roubles short" in said
    assert "there is no deal 7" in admin(exchange, "cancel-deal 7 --reason slip --dry-run", fails)
    assert exchange.sql("select * from v_corrections") == []


def test_corrections_that_are_sent_together_each_see_the_one_before(exchange, seller):
    place(seller, sell(1, 90_000))
    boss = exchange.connect("admin")
    place(exchange.connect("buyer"), buy(1, 90_000))

    replies = boss.call_many([CancelDeal(deal_id=FIRST_DEAL, reason="slip")] * 3)

    assert [reply.code for reply in replies] == [0, 50100, 50100]
    assert seller.call(CancelDeal(deal_id=FIRST_DEAL, reason="mine")).code == 6
