"""`p2d import`. The tests that share a daemon each use accounts or contracts of their own."""

import json
from datetime import date

import openpyxl
import pytest

from p2d.client.blocking import Gateway
from p2d.client.errors import OutcomeUnknown
from p2d.formats.errors import FileError
from p2d.formats.refdata import read_definitions
from p2d.home import Home, HomeError
from p2d.scheme.commands.admin import OpenPosition
from p2d.storage import files
from p2d.tools.importing import import_file
from support.in_process import fails, refdata_of, succeeds
from support.orders import buy, place

GOLD = {
    "SECID": "GDU6", "SHORTNAME": "GOLD-9.26", "SECNAME": 'Золото; "проба"', "ASSETCODE": "GOLD",
    "PREVSETTLEPRICE": 2000.5, "MINSTEP": 0.1, "STEPPRICE": 7.72264, "LASTTRADEDATE": "2026-09-17",
    "INITIALMARGIN": 15000.25, "HIGHLIMIT": 2110.5, "LOWLIMIT": 1910.5, "LOTVOLUME": 1,
    "BUYSELLFEE": 3.5, "SCALPERFEE": 1.75,
}  # fmt: skip
FUTURES = "isin,code_vcb,min_step,step_price,settlement_price,last_day,limit"
POSITIONS = "account,isin,position\n"


def iss(*changes):
    rows = [list((GOLD | change).values()) for change in changes]
    return json.dumps({"securities": {"columns": list(GOLD), "data": rows}})


def futures_of(home):
    return {future.isin: future for future in read_definitions(home / "refdata").futures}


def positions_of(exchange, isin_id):
    sql = "select client_code, pos from pos_position where isin_id = ? and pos"
    return {code: pos for code, pos in exchange.sql(sql, [isin_id]) if code[4:] not in ("", "000")}


@pytest.fixture
def stopped(tmp_path):
    Home(tmp_path / "home").create_sandbox()
    return tmp_path / "home"


@pytest.fixture
def load(tmp_path):
    def load(home, content, **options):
        path = tmp_path / "file"
        if isinstance(content, list):
            book = openpyxl.Workbook()
            for row in content:
                book.active.append(row)
            book.save(path)
        else:
            path.write_bytes(content.encode() if isinstance(content, str) else content)
        return import_file(Home(home), path, **options)

    return load


def test_a_list_gives_the_same_in_json_and_in_csv(stopped, load):
    load(stopped, iss({}))
    gold = futures_of(stopped)["GOLD-9.26"]
    assert (gold.short_isin, gold.step_price, gold.deposit) == ("GDU6", 772_264, 1_500_025)
    assert (gold.settlement_price, gold.limit) == (2000_50000, 100_00000)
    underlying = read_definitions(stopped / "refdata").underlyings[-1]
    assert (underlying.code, underlying.exchange_fee) == ("GOLD", 350)

    cells = [str(cell) for cell in (GOLD | {"SECNAME": '"Золото; ""проба"""'}).values()]
    other = "marketdata\r\n\r\nSECID;SHORTNAME\r\nGDU6;other\r\n\r\n"
    block = f"securities\r\n\r\n{';'.join(GOLD)}\r\n{';'.join(cells)}\r\n\r\n"
    for text in (other + block, block + other):
        outcome = load(stopped, text.encode("cp1251"))
        assert (outcome.kind, outcome.changes, outcome.skipped) == ("contracts", [], [])


def test_distances_nulls_perpetuals_and_the_expired(stopped, load):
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


def test_a_dry_run_shows_the_change_and_writes_nothing(stopped, tmp_path):
    (tmp_path / "list").write_text(iss({}))
    before = refdata_of(stopped)
    assert succeeds("import", tmp_path / "list", "--dry-run", "--home", stopped).splitlines() == [
        "Added underlying GOLD.",
        "Added future GOLD-9.26.",
        "Dry run of contracts: 2 changes, 0 skipped. Nothing was written.",
    ]
    assert refdata_of(stopped) == before


def test_accounts_are_added_and_an_empty_cell_keeps_a_value(stopped, load):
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
        ("broker,amount\nQ1DU,5\n", "not running"),
        (f"{POSITIONS}Q1DU001,Si-3.26,5\nZ9AA001,Si-3.26,-3\n", r"net to \+2"),
        (f"{POSITIONS}Q1DU001,Si-3.26,5\nQ1DU001,Si-3.26,-5\n", "both long and short"),
        (f"{POSITIONS}Q1DU001,Eu-3.26,5\n", "no instrument Eu-3.26"),
    ],
    ids=lambda value: value[:20],
)
def test_a_mistake_anywhere_changes_nothing(stopped, load, content, complaint):
    before = refdata_of(stopped)
    with pytest.raises((FileError, HomeError), match=complaint):
        load(stopped, content)
    assert refdata_of(stopped) == before


def test_a_contract_trades_at_once_and_its_new_terms_wait(shared_exchange, load):
    home = shared_exchange.home
    assert load(home, iss({})).notes == []
    place(shared_exchange.connect("buyer"), buy(1, 2000, isin="GOLD-9.26"))
    isin_id = futures_of(home)["GOLD-9.26"].isin_id

    outcome = load(home, iss({"INITIALMARGIN": 16000, "HIGHLIMIT": None}))

    assert outcome.changes == ["changed future GOLD-9.26 (deposit)"]
    assert "wait for the next main clearing" in outcome.notes[0]
    assert futures_of(home)["GOLD-9.26"].isin_id == isin_id


def test_the_files_clock_and_ids_count_while_the_daemon_is_stopped(exchange, load):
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


def test_a_deposit_is_booked_once_in_whatever_form(shared_exchange, load):
    def money():
        sql = "select money_amount from part_part where client_code = 'Z9AA000'"
        return shared_exchange.sql(sql)[0][0]

    home, before = shared_exchange.home, money()
    twice = "broker,amount,date,reference\n" + "Z9AA,1500.50,2026-03-02,\n" * 2 + "Z9AA,7,,0042\n"
    assert len(load(home, twice, dry_run=True).changes) == 3
    assert money() == before
    load(home, twice)

    row = [None, date(2026, 3, 2), 1500.5, "Z9AA"]
    header = ["Reference", "Date", "Amount", "Account"]
    outcome = load(home, [header, [None, None, 1, "Z9AA"], [42, None, 7, "Z9AA"], row, row])

    assert (outcome.changes, len(outcome.skipped)) == (["deposited 1 roubles to Z9AA"], 3)
    with pytest.raises(FileError, match="booked with other figures"):
        load(home, "broker;amount;reference\nZ9AA;8;42\n")
    assert money() == before + 3009_00


def test_positions_survive_an_interruption_another_order_and_new_rows(
    shared_exchange, load, monkeypatch
):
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


def test_another_account_takes_the_rest_at_each_price(shared_exchange, load):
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


def test_the_largest_deal_between_two_references_is_booked(shared_exchange, load):
    rows = "Q1DU001,RTS-3.26,10000000,A\nZ9AA001,RTS-3.26,-10000000,B\n"
    for count in (1, 0):
        outcome = load(shared_exchange.home, f"account,isin,position,reference\n{rows}")
        assert len(outcome.changes) == count
    rows = "Q1DU001,RTS-3.26,-10000000,C\nZ9AA001,RTS-3.26,10000000,D\n"
    load(shared_exchange.home, f"account,isin,position,reference\n{rows}")
    assert positions_of(shared_exchange, 1003) == {}


def test_a_price_far_from_the_market_needs_a_flag(stopped, tmp_path):
    (tmp_path / "rows").write_text("account,isin,position,price\nQ1DU001,Si-3.26,5,89.500\n")
    command = ("import", tmp_path / "rows", "--against", "Z9AA001", "--dry-run", "--home", stopped)
    assert "89.5 is far from the settlement price of Si-3.26, 90000" in fails(*command)
    assert "Opened 5 Si-3.26 at 89.5" in succeeds(*command, "--any-price")


def test_an_edited_deposit_is_not_booked_again(shared_exchange, load):
    def booked(*rows, **options):
        text = "\n".join(["broker,amount,reference,date,pledge", *rows])
        return len(load(shared_exchange.home, text, **options).changes)

    assert booked("Q1DU,1000,PP-1,,", "Q1DU,500,,,") == 2
    assert booked("Q1DU,1000,PP-1,2026-03-02,") == 0
    with pytest.raises(FileError, match="other figures"):
        booked("Q1DU,1000,PP-1,,yes", all_new=True)
    for row in ("Q1DU,500,PP-2,,", "Q1DU,500,,2026-03-02,", "Q1DU,500,,,yes", "Q1DU,1000,,,"):
        with pytest.raises(FileError, match="or give --new"):
            booked(row)
    assert booked("Q1DU,1000,PP-3,,") == 1
    assert booked("Q1DU,500,,,", "Q1DU,500,,2026-03-02,") == 1
    assert [booked("Q1DU,500,,2026-03-03,", all_new=True) for _ in range(2)] == [1, 0]


def test_what_the_daemon_would_not_start_on_is_refused(exchange, load, monkeypatch, tmp_path):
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


def test_a_lists_numbers_are_read_as_a_tables_are(stopped, load):
    def as_csv(**changes):
        row = GOLD | {"SECNAME": "Gold"} | changes
        return f"securities\n{';'.join(row)}\n{';'.join(map(str, row.values()))}\n"

    load(stopped, as_csv(PREVSETTLEPRICE="79,134", STEPPRICE="7.722645"))
    gold = futures_of(stopped)["GOLD-9.26"]
    assert (gold.settlement_price, gold.step_price) == (79134_00000, 7_72265)
    with pytest.raises(FileError, match=":3: PREVSETTLEPRICE 79,134 is ambiguous"):
        load(stopped, as_csv(PREVSETTLEPRICE="79,134", MINSTEP="0,1"))


def test_every_empty_cell_keeps_a_contracts_value(stopped, load):
    outcome = load(stopped, f"{FUTURES}\nRTS-3.26,,,,,,6000\n")
    assert outcome.changes == ["changed future RTS-3.26 (limit)"]


def test_series_are_imported_and_outlive_other_edits(stopped, load):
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
    assert "expired on 2017-12-21" in import_file(home, old).skipped[0]
    assert sum("added future" in each for each in import_file(home, new).changes) == 20
    assert import_file(home, new).changes == []

    buyer = shared_exchange.connect("buyer")
    place(buyer, buy(1, 79_134 - 6_780, isin="Si-9.26"))
    assert buyer.call(buy(1, 79_134 - 6_781, isin="Si-9.26")).code


def test_the_list_of_2017_in_its_own_time(shared, stopped):
    (stopped / "p2d.toml").write_text("sandbox = true\n[clock]\nstart = 2017-09-22T10:00:00\n")
    import_file(Home(stopped), shared / "data/iss-futures-2017.json")
    assert futures_of(stopped)["Si-12.17"].limit == 1767_00000
