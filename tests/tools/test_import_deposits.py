"""Importing deposits. The tests that share a daemon each use references of their own."""

from datetime import date, datetime

import pytest

from p2d.formats.errors import FileError
from p2d.home import Home
from p2d.scheme.commands.admin import Deposit
from p2d.testing import Exchange
from support.importing import load
from support.in_process import succeeds

HEADER = "broker,amount,reference,date,pledge"
# The rows of a file, each with the reference that release 0.1.0 stored when it booked the row.
FIRST_RELEASE = {
    "Q1DU,1000,0042,2026-02-27,": "583c3e4db0a8.413c1cc76247.d646f2fabdd1.456e2e3fa05e",
    "Q1DU,500,,2026-02-26,": "583c3e4db0a8.5c3e6ad4119e..ba9234464bd8",
    "Q1DU,500,,26.02.2026,": "583c3e4db0a8.5c3e6ad4119e..179fa1c67cb5",
    "Z9AA,300,,,yes": "1bce5ca42fd1.9eeef428dc77..c329c1795d7a",
}


def sheet(*rows):
    return "\n".join([HEADER, *rows])


def booked(exchange, *rows, **options):
    return len(load(exchange.home, sheet(*rows), **options).changes)


def test_a_payment_is_booked_once_and_can_be_read_in_the_ledger(shared_exchange):
    home = shared_exchange.home
    statement = (
        "Брокер;Сумма;Дата;№ документа;Назначение платежа\n"
        'Z9AA;1 500,50;02.03.2026 23:15:00;0071;"Взнос,\nбез НДС"\nZ9AA;7;27.02.2026;Pp-72;\n'
    )
    sql = """select amount, reference, payment_date, comment from v_ledger
             where account glob 'Z9AA*' and reference != '' order by amount desc"""
    assert load(home, statement, dry_run=True).changes[0] == (
        "deposited 1500.5 roubles to Z9AA, reference 0071 of 2026-03-02"
    )
    assert shared_exchange.sql(sql) == []

    assert len(load(home, statement, statement).changes) == 2
    header = ["Reference", "Date", "Amount", "Account"]
    rows = [["PP-72", date(2026, 2, 27), 7, "Z9AA"], [71, datetime(2026, 3, 2, 9), 1500.5, "Z9AA"]]
    assert len(load(home, [header, *rows]).skipped) == 2

    assert shared_exchange.sql(sql) == [
        (1500.5, "0071", "2026-03-02", "Взнос, без НДС"),
        (7, "Pp-72", "2026-02-27", ""),
    ]
    assert shared_exchange.check() == []


def test_the_new_owner_of_a_code_numbers_its_payments_afresh(exchange):
    old, new = "Q1XX,1000,1,2026-02-27,", "Q1XX,555,1,2026-03-02,"
    succeeds("admin", "add-account", "Q1XX", "--home", exchange.home)
    assert booked(exchange, old) == 1
    for words in ("withdraw Q1XX 1000", "remove-account Q1XX", "add-account Q1XX"):
        succeeds("admin", *words.split(), "--home", exchange.home)

    assert "former owner" in load(exchange.home, sheet(old)).skipped[0]
    assert [booked(exchange, new), booked(exchange, new)] == [1, 0]
    with pytest.raises(FileError, match="other figures: 555 roubles"):
        booked(exchange, new.replace("555", "556"))


def test_a_corrected_payment_is_refused_and_another_years_is_booked(shared_exchange):
    assert booked(shared_exchange, "Q1DU,1000,1,2025-03-03,") == 1
    for row in ("Q1DU,100,1,2025-03-03,", "Q1DU,1000,1,2025-03-04,", "Q1DU,1000,1,2025-03-03,yes"):
        with pytest.raises(FileError, match=r":2: .* other figures: 1000 roubles .* 2025-03-03"):
            booked(shared_exchange, row, all_new=True)
    rows = ("Q1DU,1000,1,2025-03-03,", "Q1DU,1000,1,2026-03-02,", "Q1DU,1000,2,2026-03-02,")
    assert [booked(shared_exchange, *rows) for _ in range(2)] == [2, 0]


@pytest.mark.parametrize(
    ("content", "complaint"),
    [
        ("broker,amount\nQ1DU,5\n", ":2: .* lacks a reference and a date;"),
        (sheet("Q1DU,5,,02.03.2026 10:15,"), "of 2026-03-02 lacks a reference;"),
        (sheet("Q1DU,5,9,,"), "lacks a date;"),
        (sheet("Q1DU,5,9,2026-03-02 24:00,"), "date must be a date"),
        (sheet("Q1DU,5,9,2026-03-02T23:00Z,"), "date must be a date"),
        (sheet("Q1DU,5,7.7E+11,2026-03-02,"), "rounded by a spreadsheet"),
        (sheet(f"Q1DU,5,{'9' * 65},2026-03-02,"), "up to 64 characters"),
        (f"{HEADER},comment\nQ1DU,5,9,2026-03-02,,{'x' * 256}", "longer than 255"),
        ([HEADER.split(","), ["Q1DU", 5, *[date(2026, 3, 1)] * 2]], "turned reference into"),
    ],
    ids=lambda value: str(value)[-20:],
)
def test_a_payment_that_could_not_be_known_again_is_refused(shared_exchange, content, complaint):
    with pytest.raises(FileError, match=complaint):
        load(shared_exchange.home, content)


@pytest.fixture(scope="module")
def upgraded(tmp_path_factory):
    """It has booked `FIRST_RELEASE` on 2026-03-02."""
    with Exchange(tmp_path_factory.mktemp("p2d")) as exchange:
        for row, stored in FIRST_RELEASE.items():
            broker, amount, _, _, pledge = row.split(",")
            terms = {"broker": broker, "amount": amount, "pledge": int(bool(pledge))}
            exchange.administer(Deposit(**terms, reference=f"deposit:{stored}"))
        yield exchange


@pytest.mark.parametrize(
    ("rows", "new"),
    [
        (FIRST_RELEASE, 0),
        (["Q1DU,1000,42,,"], 0),
        (["Q1DU,500,A,2026-02-26,", "Q1DU,500,B,2026-02-26,"], 0),
        (["Q1DU,500,A,2026-02-26,", "Q1DU,500,B,2026-02-26,", "Q1DU,500,C,2026-02-26,"], 1),
        (["Q1DU,1000,43,2026-03-02,"], 1),
        (["Q1DU,1000,42,2026-02-27,", "Q1DU,1000,42,2025-02-27,"], 1),
        ([*FIRST_RELEASE, "Q1DU,500,D,2026-03-02,", "Z9AA,301,D,2026-03-02,"], 2),
    ],
)
def test_what_the_first_release_booked_is_recognised(upgraded, rows, new):
    assert booked(upgraded, *rows, dry_run=True) == new


@pytest.mark.parametrize(
    ("row", "doubt"),
    [
        ("Q1DU,1000,42,2025-02-27,", "may be the payment with this reference"),
        ("Q1DU,1000,42,2027-02-27,", "may be the payment with this reference"),
        ("Q1DU,500,A,2026-02-25,", "may be the same amount"),
        ("Q1DU,50,A,2026-02-26,", "may correct a row"),
        ("Z9AA,300,A,2026-03-02,yes", "may be the same amount"),
        ("Z9AA,30,A,2026-03-02,yes", "may correct a row"),
    ],
)
def test_a_row_that_it_may_have_booked_is_refused_by_name(upgraded, row, doubt):
    with pytest.raises(FileError, match=rf":3: .* {doubt}.* on 2026-03-02.* give --new"):
        booked(upgraded, "Q1DU,1,sure,2026-03-02,", row)
    assert booked(upgraded, row, all_new=True, dry_run=True) == 1


def test_its_payment_cannot_be_booked_again_with_other_figures(upgraded):
    with pytest.raises(FileError, match=r":2: .* booked with other figures, on 2026-03-02"):
        booked(upgraded, "Q1DU,100,42,2026-02-27,", all_new=True)


def test_a_payment_of_a_later_year_is_in_no_doubt(upgraded, monkeypatch):
    monkeypatch.setattr("p2d.tools.editing.HomeHistory._trading_day", lambda *_: date(2027, 3, 1))
    rows = ("Q1DU,1000,42,2027-02-27,", "Z9AA,300,A,2027-02-27,yes")
    assert booked(upgraded, *rows, dry_run=True) == 2


def test_a_real_exchange_refuses_a_payment_of_a_year_to_come(tmp_path):
    Home(tmp_path).create("a password")
    for code in ("Q1", "Q1DU"):
        succeeds("admin", "add-account", code, "--home", tmp_path)

    with pytest.raises(FileError, match=":2: date 2062-02-27 is in the future"):
        load(tmp_path, sheet("Q1DU,1000,1,2062-02-27,"), dry_run=True)

    assert len(load(tmp_path, sheet("Q1DU,1000,1,2026-02-27,"), dry_run=True).changes) == 1
