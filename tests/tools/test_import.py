"""`p2d import`. The tests that share a daemon each use accounts or contracts of their own."""

import json
from datetime import date

import pytest

from p2d.client.blocking import Gateway
from p2d.client.errors import OutcomeUnknown
from p2d.formats.errors import FileError
from p2d.formats.refdata import read_definitions
from p2d.home import Home, HomeError
from p2d.scheme.commands.admin import OpenPosition
from p2d.storage import files
from p2d.tools.editing import HomeHistory
from p2d.tools.importing import import_files
from support.importing import FUTURES, futures_of, iss, load, workbook
from support.in_process import fails, refdata_of, succeeds
from support.orders import buy, place

POSITIONS = "account,isin,position\n"


def positions_of(exchange, isin_id):
    sql = "select client_code, pos from pos_position where isin_id = ? and pos"
    return {code: pos for code, pos in exchange.sql(sql, [isin_id]) if code[4:] not in ("", "000")}


def test_a_list_gives_a_future_and_its_underlying(stopped):
    load(stopped, iss({}))
    gold = futures_of(stopped)["GOLD-9.26"]
    assert (gold.short_isin, gold.step_price, gold.deposit) == ("GDU6", 772_264, 1_500_025)
    assert (gold.settlement_price, gold.limit) == (2000_50000, 100_00000)
    underlying = read_definitions(stopped / "refdata").underlyings[-1]
    assert (underlying.code, underlying.exchange_fee) == ("GOLD", 350)
    assert load(stopped, iss({})).changes == []


def test_distances_nulls_perpetuals_and_the_expired(stopped):
    no_limits = {"HIGHLIMIT": None, "LOWLIMIT": None}
    outcome = load(
        stopped,
        iss(
            {"SHORTNAME": "FAR", "HIGHLIMIT": 60, "LOWLIMIT": 60, "INITIALMARGIN": None},
            {"SHORTNAME": "EVER", "LASTTRADEDATE": "2100-01-01", "ASSETCODE": None, **no_limits},
            {"SHORTNAME": "OLD", "LASTTRADEDATE": "2026-02-27"},
            {"SHORTNAME": "TODAY", "LASTTRADEDATE": "2026-03-02"},
            {"SHORTNAME": "UNPRICED", "PREVSETTLEPRICE": None},
        ),
    )
    futures = futures_of(stopped)
    assert (futures["FAR"].limit, futures["FAR"].deposit) == (60_00000, None)
    assert (futures["EVER"].limit, futures["EVER"].last_day) == (0, date(2100, 1, 1))
    assert "TODAY" in futures
    assert outcome.skipped == [
        "OLD: it expired on 2026-02-27; the trading day is 2026-03-02",
        "UNPRICED: the list gives it no usable PREVSETTLEPRICE",
    ]


def test_a_dry_run_shows_old_and_new_values_and_writes_nothing(stopped, tmp_path):
    rows = "Si-6.26,,,1.125,,,4000,Dollar\nSi-9.26,Si,1,1,94000,17.09.2026,4700,\n"
    (tmp_path / "rows").write_text(f"{FUTURES},name\n{rows}")
    command, before = (
        ("import", tmp_path / "rows", "--dry-run", "--home", stopped),
        refdata_of(stopped),
    )

    assert succeeds(*command).splitlines() == [
        "Changed future Si-6.26 (name, step_price, limit).",
        "  step_price: 1 -> 1.125",
        "  limit: 4600 -> 4000",
        f"  name: {futures_of(stopped)['Si-6.26'].name or '(empty)'} -> Dollar",
        "Added future Si-9.26.",
        "  isin=Si-9.26 isin_id=10001 code_vcb=Si min_step=1 step_price=1 settlement_price=94000 "
        "last_day=2026-09-17 limit=4700 lot_volume=1 short_isin=Si-9.26 is_percent=no",
        "Dry run of futures: 2 changes, 0 skipped. Nothing was written.",
    ]
    changed, added = json.loads(succeeds(*command, "--json"))["values"].values()
    assert changed["limit"] == {"old": "4600", "new": "4000"}
    assert added["limit"] == {"old": None, "new": "4700"}
    assert refdata_of(stopped) == before


def test_a_code_that_has_been_removed_opens_with_its_new_money(exchange):
    load(exchange.home, "code,opening_money\nQ1DU020,0\n")
    exchange.stop()
    succeeds("admin", "remove-account", "Q1DU020", "--home", exchange.home)
    assert load(exchange.home, "code,opening_money\nQ1DU020,700\n").skipped == []
    exchange.start()
    sql = "select money_amount from v_part_part where client_code = 'Q1DU020'"
    assert exchange.sql(sql) == [(700,)]


def test_a_header_may_be_in_russian(stopped):
    clients = "Список клиентов\nБрокер;Клиент;ФИО;ИНН;Лимит\nQ1DU;20;Сидоров;770000000020;100 000\n"
    header = "Код контракта;Базовый актив;Шаг цены;Стоимость шага;Расчётная цена;"
    futures = f"{header}Последний день торгов;ЛИМИТ\nEu-9.26;Eu;1;1,125;99000;17.09.2026;5000\n"

    load(stopped, clients, futures)

    client, euro = (
        read_definitions(stopped / "refdata").accounts[-1],
        futures_of(stopped)["Eu-9.26"],
    )
    assert (client.code, client.name, client.opening_money) == ("Q1DU020", "Сидоров", 100_000_00)
    assert (euro.step_price, euro.limit) == (1_12500, 5000_00000)


@pytest.mark.parametrize(
    ("hide", "complaint"),
    [
        (lambda sheet: setattr(sheet.row_dimensions[3], "hidden", True), ":3: this row is hidden"),
        (lambda sheet: setattr(sheet.row_dimensions[2], "height", 0.1), ":2: this row is hidden"),
        (lambda sheet: sheet.column_dimensions.group("B", "C", hidden=True), ":3: the column open"),
    ],
    ids=["row", "flat row", "columns"],
)
def test_what_a_workbook_hides_is_not_imported(stopped, hide, complaint):
    book = workbook([["code", "notes", "opening_money"], ["Q1DU020", "x"], ["Q1DU021", "", 9000]])
    hide(book.active)
    with pytest.raises(FileError, match=complaint):
        load(stopped, book)


def test_one_import_takes_files_that_need_each_other_in_any_order(stopped):
    positions = f"{POSITIONS}Q1DU020,Eu-9.26,2\nZ9AA001,Eu-9.26,-2\n"
    futures = [f"{FUTURES}\n{isin},Eu,1,1,99000,2026-09-17,5000\n" for isin in ("Eu-9.26", "Eu-X")]

    outcome = load(stopped, positions, positions, "code\nQ1DU020\n", *futures, dry_run=True)

    assert outcome.kind == "futures, accounts, positions"
    assert outcome.changes[-2:] == [
        "added account Q1DU020",
        "opened 2 Eu-9.26: Q1DU020 long, Z9AA001 short",
    ]
    assert outcome.values["added future Eu-X"]["isin_id"]["new"] == "10002"


def test_an_underlying_moves_to_dollars_with_all_its_futures(exchange):
    currency = "code_vcb,currency\nRTS,{}\n"
    future = f"{FUTURES},step_price_usd\nRTS-9.26,RTS,5,7.7,110000,2026-09-17,5000,0.1\n"
    with pytest.raises(FileError, match=r"RTS-3.26 needs a step_price_usd.* in the same import"):
        load(exchange.home, currency.format("USR"))
    with pytest.raises(FileError, match="import a table of underlyings with this"):
        load(exchange.home, future)

    outcome = load(exchange.home, future, currency.format("USR"))
    load(exchange.home, iss({"SHORTNAME": "RTS-12.26", "ASSETCODE": "RTS", "MINSTEP": 20}))
    succeeds("admin", "usd-rate", "80", "--home", exchange.home)
    exchange.advance_to("19:00")

    assert "RTS-3.26 takes a step_price_usd of 0.2 from the rest of RTS" in outcome.notes
    steps = "select isin, step_price from v_futinfo_fut_instruments where code_vcb = 'RTS'"
    assert dict(exchange.sql(steps)) == {"RTS-3.26": 16, "RTS-9.26": 8, "RTS-12.26": 32}
    load(exchange.home, currency.format("RUR"), f"{FUTURES}\nRTS-9.26,,,8,,,\n")
    assert not any(each.step_price_usd for each in futures_of(exchange.home).values())


def test_an_import_says_which_terms_it_cannot_keep(exchange):
    kept = {"STEPPRICE": 1, "HIGHLIMIT": 2100.5, "LOWLIMIT": 1900.5, "LASTDELDATE": None}
    changes = {
        "A": {},
        "B": {"BUYSELLFEE": 4, "HIGHLIMIT": 2110.5, "LOWLIMIT": 1910.5},
        "C": {"STEPPRICE": 7.722645, "SECNAME": "x" * 76},
        "D": {"LASTDELDATE": "2026-09-18", "SCALPERFEE": 3.5},
        "E": {"LASTTRADEDATE": "2100-01-01"},
    }
    listed = iss(*(kept | change | {"SHORTNAME": isin} for isin, change in changes.items()))

    outcome = load(exchange.home, listed, f"{FUTURES}\nSi-3.26,,,,91000,,\n")

    assert [note.replace(" cannot keep all its terms", "") for note in outcome.notes] == [
        "Si-3.26: its settlement price stays 90000, not 91000",
        "B: its fee is that of GOLD, 3.5, not 4; "
        "its limits are 1900.5 to 2100.5, not 1910.5 to 2110.5",
        "C: its step price stays 7.72265 roubles, and follows no rate; "
        "its name is cut to 75 characters; its STEPPRICE is rounded",
        "D: its fee is scalped, as that of GOLD; "
        "it is settled in cash, and not delivered on 2026-09-18",
        "E: it is a future that expires in 2100, with no funding payments",
    ]


def test_accounts_are_added_and_an_empty_cell_keeps_a_value(stopped):
    load(stopped, [["Name", "Broker", "Client"], ["Иванов", "Q1DU", 1], ["Петров", "Q1DU", 77]])
    accounts = {each.code: each for each in read_definitions(stopped / "refdata").accounts}
    assert (accounts["Q1DU001"].name, accounts["Q1DU001"].tax_number) == ("Иванов", "TAX-Q1DU001")
    assert accounts["Q1DU077"].name == "Петров"


@pytest.mark.parametrize(
    ("content", "complaint"),
    [
        ("colour,size\nred,1\n", "fits none"),
        ('{"securities": [', "broken JSON"),
        ('{"history": {}}', "no block securities"),
        (iss({}, {"SHORTNAME": "B", "MINSTEP": "tiny"}), "row 2 of securities: MINSTEP"),
        (iss({}, {"MINSTEP": 1}), "listed twice"),
        (iss({"STEPPRICE": -1}), "GOLD-9.26: step_price"),
        ("code,name\nQ1DU010,a\nX1AB001,b\n", ":3: X1AB001 belongs to X1AB"),
        ("code,name\nQ1DU010,a\nQ1DU010,b\n", ":3: Q1DU010 is already defined on line 2"),
        (f"{FUTURES},isin_id\nA,A,1,1,9,2027-01-01,1,1001\n", "belongs to Si-3.26"),
        (f"{FUTURES}\nSi-3.26,SI,,,,,\n", ":2: Si-3.26 belongs to Si, and an import cannot"),
        (iss({"SHORTNAME": "Si-3.26", "ASSETCODE": "SI"}), "cannot move it to SI"),
        (f"{FUTURES}\nNEW,Si,,1,9,2027-01-01,1\n", ":2: min_step is empty"),
        ("broker,amount\nQ1DU,5\nX1AB,5\n", ":3: there is no broker X1AB"),
        ("account,amount\nQ1DU001,5\n", "paid in to a broker"),
        ("broker,amount,reference\nQ1DU,5,7\nQ1DU,6,007\n", "already used on line 2"),
        ("broker,amount,reference,date\nQ1DU,5,7,2026-03-02\n", "not running"),
        ("", "the file is empty"),
        (f"{FUTURES}\nSi-9.26,SI,1,1,9,2027-01-01,1\n", ":2: .* SI; did you mean Si"),
        (f"{FUTURES}\nSI-3.26,Si,1,1,9,2027-01-01,1\n", "did you mean Si-3.26"),
        ("code_vcb,currency\nrts,RUR\n", "did you mean RTS"),
        (iss({"ASSETCODE": "SI"}), "GOLD-9.26: .* did you mean Si"),
        (f"{POSITIONS}Q1DU001,Si-3.26,5\nZ9AA001,Si-3.26,-3\n", r"net to \+2"),
        (f"{POSITIONS}Q1DU001,Si-3.26,5\nQ1DU001,Si-3.26,-5\n", "both long and short"),
        (f"{POSITIONS}Q1DU001,Eu-3.26,5\n", "no instrument Eu-3.26"),
    ],
    ids=lambda value: value[:20],
)
def test_a_mistake_anywhere_changes_nothing(stopped, content, complaint):
    before = refdata_of(stopped)
    with pytest.raises((FileError, HomeError), match=complaint):
        load(stopped, content)
    assert refdata_of(stopped) == before


def test_a_contract_trades_at_once_and_its_new_terms_wait(shared_exchange):
    home = shared_exchange.home
    assert not any("wait" in note for note in load(home, iss({})).notes)
    place(shared_exchange.connect("buyer"), buy(1, 2000, isin="GOLD-9.26"))
    isin_id = futures_of(home)["GOLD-9.26"].isin_id

    outcome = load(home, iss({"INITIALMARGIN": 16000, "HIGHLIMIT": None}))

    assert outcome.changes == ["changed future GOLD-9.26 (deposit)"]
    assert "wait for the next main clearing" in outcome.notes[0]
    assert futures_of(home)["GOLD-9.26"].isin_id == isin_id


def test_the_files_clock_and_ids_count_while_the_daemon_is_stopped(exchange):
    text = (exchange.home / "refdata/futures.csv").read_text()
    load(exchange.home, f"{FUTURES}\nGONE,Si,1,1,100,02.03.2026,10\n")
    gone = futures_of(exchange.home)["GONE"].isin_id
    exchange.advance_to("19:00")
    exchange.stop()
    (exchange.home / "refdata/futures.csv").write_text(text)

    rows = "GONE,Si,1,1,100,2026-03-02,10\nNEXT,New,1,1,100,2026-03-03,10\n"
    outcome = load(exchange.home, f"{FUTURES}\n{rows}")

    assert outcome.skipped == ["GONE: it expired on 2026-03-02; the trading day is 2026-03-03"]
    assert futures_of(exchange.home)["NEXT"].isin_id != gone


def test_positions_survive_an_interruption_another_order_and_new_rows(shared_exchange, monkeypatch):
    wanted = {"Q1DU001": 5, "Q1DU003": 4, "Z9AA001": -3, "Z9AA002": -6}
    call_many = Gateway.call_many

    def sheet(items):
        return POSITIONS + "".join(f"{code},Si-3.26,{amount}\n" for code, amount in items)

    def cut_short(gateway, commands):
        commands = list(commands)
        if commands and isinstance(commands[0], OpenPosition):
            call_many(gateway, commands[:1])
            raise OutcomeUnknown("the link dropped")
        return call_many(gateway, commands)

    with monkeypatch.context() as patch, pytest.raises(OutcomeUnknown):
        patch.setattr(Gateway, "call_many", cut_short)
        load(shared_exchange.home, sheet(wanted.items()))
    wanted |= {"Q1DU004": 2, "Z9AA003": -2}

    outcome = load(shared_exchange.home, sheet(reversed(wanted.items())))

    assert outcome.skipped[-1] == "line 7, 5 Si-3.26 for Q1DU001: 3 of it is booked already"
    assert load(shared_exchange.home, sheet(wanted.items())).changes == []
    assert positions_of(shared_exchange, 1001) == wanted
    assert shared_exchange.check() == []


def test_another_account_takes_the_rest_at_each_price(shared_exchange):
    text = "account,isin,position,price\nQ1DU001,Si-6.26,5,91000\nQ1DU003,Si-6.26,-2,\n"
    for _ in range(2):
        load(shared_exchange.home, text, against="Z9AA001")
    assert positions_of(shared_exchange, 1002) == {"Q1DU001": 5, "Q1DU003": -2, "Z9AA001": -3}

    for edited in (text.replace(",5,", ",6,"), text.replace("91000", "91001")):
        with pytest.raises(FileError, match=r":2: .* the difference with a new reference"):
            load(shared_exchange.home, edited, against="Z9AA001")
    row = "account,isin,position,price,reference\nQ1DU001,Si-6.26,{},91000,A1\n"
    with pytest.raises(FileError, match="with these figures"):
        load(shared_exchange.home, row.format(5), against="Z9AA001")
    load(shared_exchange.home, row.format(1), against="Z9AA001")
    assert positions_of(shared_exchange, 1002)["Q1DU001"] == 6


def test_the_largest_deal_between_two_references_is_booked(shared_exchange):
    rows = "Q1DU001,RTS-3.26,10000000,A\nZ9AA001,RTS-3.26,-10000000,B\n"
    for count in (1, 0):
        outcome = load(shared_exchange.home, f"account,isin,position,reference\n{rows}")
        assert len(outcome.changes) == count
    rows = "Q1DU001,RTS-3.26,-10000000,C\nZ9AA001,RTS-3.26,10000000,D\n"
    load(shared_exchange.home, f"account,isin,position,reference\n{rows}")
    assert positions_of(shared_exchange, 1003) == {}


def test_positions_that_the_first_release_booked_are_recognised(stopped, monkeypatch):
    # This is what 0.1.0 stored for these rows.
    long = "9a6cc26a0f08.54e8f5759a87.2aaa0d08e3a1.1d8fc6ceb1f9"
    stored = {f"position:{long}:abaef0c90f60.329d9eaaf919..a4342564c86f:5": date(2026, 3, 2)}
    monkeypatch.setattr(HomeHistory, "bookings", lambda records, prefix: stored)
    rows = "account,isin,position,reference\nQ1DU001,Si-3.26,5,007\nZ9AA001,Si-3.26,-5,\n"
    assert len(load(stopped, rows).skipped) == 2


def test_a_price_far_from_the_market_needs_a_flag(stopped, tmp_path):
    (tmp_path / "rows").write_text("account,isin,position,price\nQ1DU001,Si-3.26,5,89.500\n")
    command = ("import", tmp_path / "rows", "--against", "Z9AA001", "--dry-run", "--home", stopped)
    assert "89.5 is far from the settlement price of Si-3.26, 90000" in fails(*command)
    assert "Opened 5 Si-3.26 at 89.5" in succeeds(*command, "--any-price")


def test_what_the_daemon_would_not_start_on_is_refused(exchange, monkeypatch, tmp_path):
    dear = f"{FUTURES},deposit\nSi-3.26,Si,1,2000,40000,2026-03-19,,9000\n"
    before = refdata_of(exchange.home)

    def refused(**options):
        with pytest.raises(HomeError, match=r"would refuse.*worth over"):
            load(exchange.home, dear, **options)

    refused(dry_run=True)
    exchange.stop()
    refused(dry_run=True)
    refused()
    (tmp_path / "next.sql").write_text("CREATE TABLE more (a)")
    formats = [*files.migrations(), tmp_path / "next.sql"]  # as after an upgrade
    monkeypatch.setattr(files, "migrations", lambda: formats)
    refused()
    monkeypatch.undo()
    assert refdata_of(exchange.home) == before


def test_every_empty_cell_keeps_a_contracts_value(stopped):
    outcome = load(stopped, f"{FUTURES}\nRTS-3.26,,,,,,6000\n")
    assert outcome.changes == ["changed future RTS-3.26 (limit)"]


def test_series_are_imported_and_outlive_other_edits(stopped):
    for name in ("series.csv", "obligations.csv"):
        (stopped / "refdata" / name).unlink()
    header = "future,last_day,strike_step,volatility,strikes_each_side\n"
    load(stopped, f"{header}Si-6.26,2026-06-18,500,20,3\n")
    load(stopped, f"{header}Si-6.26,2026-06-18,1000,20,\n")
    load(stopped, iss({}))
    (series,) = read_definitions(stopped / "refdata").series
    assert (series.strike_step, series.strikes_each_side) == (1000_00000, 3)


def test_the_exchanges_own_lists(shared, shared_exchange):
    home = Home(shared_exchange.home)
    old, new = (shared / f"data/iss-futures-{year}.json" for year in (2017, 2026))
    assert "expired on 2017-12-21" in import_files(home, old).skipped[0]
    assert sum("added future" in each for each in import_files(home, new).changes) == 20
    assert import_files(home, new).changes == []

    buyer = shared_exchange.connect("buyer")
    place(buyer, buy(1, 79_134 - 6_780, isin="Si-9.26"))
    assert buyer.call(buy(1, 79_134 - 6_781, isin="Si-9.26")).code


@pytest.mark.parametrize(
    ("name", "words"),
    [
        ("accounts-cp1251.csv", "name='ООО ITГрупп'"),
        ("accounts-cp866.csv", "name='ООО РОМАШКА'"),
        ("accounts-russian-header.csv", "tax_number=770000000020 opening_money=100000"),
        ("iss-extended.json", "Added future SLVRUBF"),
        ("iss.xml", "Added future SLVRUBF"),
        ("iss-saved-from-excel.xlsx", "Added future SLVRUBF"),
        ("logins.csv", "have no password: c001, c002"),
        ("futures-mixed-marks.csv", ":2: step_price 1.125 is ambiguous"),
        ("futures-underlying-case.csv", "did you mean Si?"),
        ("deposits-hidden-row.xlsx", ":3: this row is hidden"),
        ("deposits-bank-datetime.csv", "of 2026-03-02 lacks a reference;"),
    ],
)
def test_files_that_people_have_saved(shared, stopped, name, words):
    run = fails if name.startswith(("futures", "deposits")) else succeeds
    assert words in run("import", shared / "data/imports" / name, "--dry-run", "--home", stopped)


def test_the_list_of_2017_in_its_own_time(shared, stopped):
    (stopped / "p2d.toml").write_text("sandbox = true\n[clock]\nstart = 2017-09-22T10:00:00\n")
    import_files(Home(stopped), shared / "data/iss-futures-2017.json")
    assert futures_of(stopped)["Si-12.17"].limit == 1767_00000
