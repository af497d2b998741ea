"""Archives, the folder of daily reports, and the command."""

import shutil
from contextlib import closing
from datetime import date

import dbfread
import pytest

from p2d.reports import __main__ as writer
from p2d.reports.daily import bring_up_to_date
from p2d.reports.day import ReportError
from p2d.scheme.commands.admin import ClearNow
from p2d.storage import archives
from p2d.storage.database import Database
from p2d.storage.errors import StorageError
from support.day import BUYER, administer, trade
from support.homes import failure_of, output_of, wait_until
from support.orders import buy, place, sell
from support.rig import Rig

MONDAY, TUESDAY, WEDNESDAY = (date(2026, 3, day) for day in (2, 3, 4))


def update(home):
    return bring_up_to_date(home / "p2d.db", home / "reports")


def test_the_order_log_is_read_from_only_the_archives_that_it_needs(tmp_path, read):
    with closing(Rig(tmp_path)) as rig:
        for day in (MONDAY, TUESDAY, WEDNESDAY):
            rig.place("buyer", buy(1, 89000, comment=f"{day:%a}"))
            if day == TUESDAY:  # In one commit with the order, whose details are archived later.
                administer(rig, ClearNow(intraday=0))
            rig.commit()
            rig.advance_to("19:10")
            rig.advance_to("10:00")
    with closing(Database(tmp_path / "p2d.db")) as database:
        while archive := archives.write_next(tmp_path / "p2d.db", 0, lambda: False):
            database.write(database.next_commit(archives.listing_of(archive)))
        while deletion := archives.next_deletion(database):
            database.write(database.next_commit(deletion))

    comments = [read("fordlog", "comment", day=day) for day in (MONDAY, TUESDAY, WEDNESDAY)]
    assert comments == [["Mon"], ["Tue"], ["Wed"]]

    first, *_, last = sorted((tmp_path / "archive").glob("*.zst"))
    first.unlink()
    last.write_bytes(b"")
    assert read("fordlog", "comment", day=TUESDAY) == ["Tue"]
    assert read("mon", "kod", client=BUYER, day=MONDAY) == [BUYER]
    with pytest.raises(StorageError, match="is damaged"):
        read("fordlog", "comment", day=WEDNESDAY)
    with pytest.raises(ReportError, match=r"2026-03-04: .* is damaged.*1 more"):
        update(tmp_path)
    assert [path.name for path in (tmp_path / "reports").glob("2*")] == ["2026-03-03"]


def test_only_days_that_are_missing_or_out_of_date_are_written(rig, tmp_path):
    monday = tmp_path / "reports" / "2026-03-02"
    assert update(tmp_path) == ([], [])
    administer(rig, ClearNow(intraday=0))
    rig.commit()
    assert update(tmp_path) == ([MONDAY], [])
    assert update(tmp_path) == ([], [])

    (monday / "notes.txt").touch()
    (tmp_path / "reports" / ".work" / "2026-03-02").mkdir(parents=True)  # of a killed writer
    trade(rig, 1, 90000)
    rig.advance_to("2026-03-03 19:00")
    assert update(tmp_path) == ([MONDAY, TUESDAY], [])
    assert BUYER in (monday / "f04_Q1DU.csv").read_text()
    assert (monday / "notes.txt").exists()
    assert BUYER not in (monday.with_suffix(".withdrawn") / "f04_Q1DU.csv").read_text()
    assert all((monday / f"{name}_Q1DU.csv").exists() for name in ("o04", "opos", "oordlog"))

    shutil.rmtree(monday)
    assert update(tmp_path) == ([MONDAY], [])


def test_a_restored_file_that_clears_a_day_anew_has_it_written_again(tmp_path):
    def live(name, price, until, run):
        (tmp_path / name).mkdir()
        with closing(Rig(tmp_path / name)) as rig:
            rig._runs = iter([run])  # A real daemon names its runs at random.
            rig.restart()
            trade(rig, 1, price)
            rig.advance_to(until)
        return bring_up_to_date(tmp_path / name / "p2d.db", tmp_path / "reports")

    assert live("lost", 90000, "2026-03-03 19:00", 1) == ([MONDAY, TUESDAY], [])
    assert live("restored", 90007, "19:00", 2) == ([MONDAY], [TUESDAY])
    assert "90007" in (tmp_path / "reports" / "2026-03-02" / "f04_Q1DU.csv").read_text()
    assert (tmp_path / "reports" / "2026-03-03.withdrawn" / "f07.csv").exists()

    assert live("lost again", 90008, "2026-03-03 19:00", 3) == ([MONDAY, TUESDAY], [])
    assert live("restored again", 90009, "19:00", 4) == ([MONDAY], [TUESDAY])
    for name, price in [("withdrawn", "90000"), ("withdrawn-2", "90008")]:
        assert price in (tmp_path / "reports" / f"2026-03-03.{name}" / "f07.csv").read_text()


def test_reports_that_come_out_the_same_are_not_withdrawn(rig, tmp_path):
    monday = tmp_path / "reports" / "2026-03-02"
    rig.advance_to("19:00")
    update(tmp_path)
    before = {path.name: path.read_bytes() for path in monday.iterdir()}
    for name in (".cleared", "f07.csv"):
        (monday / name).unlink()

    assert update(tmp_path) == ([MONDAY], [])

    assert list((tmp_path / "reports").iterdir()) == [monday]
    assert {path.name: path.read_bytes() for path in monday.iterdir()} == before


def test_no_restore_costs_a_report_that_was_sent(exchange, tmp_path):
    reports, backup = exchange.home / "reports", tmp_path / "morning.tar.zst"
    monday, sent = reports / "2026-03-02", []
    output_of("backup", backup, "--home", exchange.home)

    def files_in(folder):
        return {path.name: path.read_bytes() for path in folder.iterdir()}

    for price in (90001, 90002, 90003):
        if sent:
            exchange.stop()
            output_of("restore", backup, "--home", exchange.home)
            exchange.start()
        place(exchange.connect("seller"), sell(1, price))
        place(exchange.connect("buyer"), buy(1, price))
        exchange.advance_to("19:00")
        wait_until(lambda: exchange.log.read_text().count("the reports of") > len(sent))
        sent.append(files_in(monday))
        assert f";{price}.00000;".encode() in sent[-1]["f04_Q1DU.csv"]

    assert files_in(reports / "2026-03-02.withdrawn") == sent[0]
    assert files_in(reports / "2026-03-02.withdrawn-2") == sent[1]
    assert "CORRECTED.txt" not in sent[0]
    assert sent[2]["CORRECTED.txt"] == (
        b"These reports of 2026-03-02 replace those in "
        b"2026-03-02.withdrawn, 2026-03-02.withdrawn-2.\n"
    )
    assert exchange.log.read_text().count("corrected the reports of 2026-03-02") == 2


def test_the_writer_fails_with_one_line(rig, tmp_path, monkeypatch):
    monkeypatch.setattr(writer.os, "nice", lambda _: 0)
    rig.advance_to("19:00")
    (tmp_path / "reports").touch()

    with pytest.raises(SystemExit, match="File exists"):
        writer.main([str(tmp_path)])


def test_a_daemon_writes_what_the_command_prints(exchange, buyer, seller, tmp_path):
    place(seller, sell(2, 90000))
    place(buyer, buy(2, 90000, comment="=1+1"))
    exchange.set_settlement_price("Si-3.26", "89950")
    exchange.advance_to("19:00")
    folder, report = exchange.home / "reports" / "2026-03-02", ("report", "--home", exchange.home)

    wait_until(folder.exists)

    printed = output_of(*report, "f04", "--broker", "Q1DU", "--date", "02.03.2026")
    assert printed == (folder / "f04_Q1DU.csv").read_text()
    assert ";-100.00;" in printed and ";'=1+1;" in printed
    output_of(*report, "f04", "--client", "Z9AA001", "--output", tmp_path / "f04.dbf")
    [row] = dbfread.DBF(tmp_path / "f04.dbf")
    assert (row["ID_DEAL"], row["VAR_MARG_S"], row["KOD_BUY"]) == (5000000001, 100, "")
    assert "belong to the home" in failure_of(*report, "mon", "--output", exchange.home / "p2d.db")
    wait_until(lambda: "wrote the reports of 2026-03-02" in exchange.log.read_text())
