"""Reading the reports, and holding them to the ledger."""

from collections import Counter
from decimal import Decimal
from itertools import product

from p2d.reports.catalog import REPORTS
from p2d.reports.day import find_scope, open_day
from p2d.reports.layout import spelled


def read_report(folder, name, columns, broker=None, client=None, day=None):
    """Some columns of a report, each row as one text with `-` for a blank."""
    report = REPORTS[name]
    positions = [list(report.columns).index(column) for column in columns.split()]
    with open_day(folder / "p2d.db", day) as cleared:
        rows = report.rows(cleared, find_scope(cleared.connection, broker, client))
        return [" ".join(spelled(row[at]) or "-" for at in positions) for row in rows]


def assert_equal_to_the_ledger(rig, read, day):
    def booked(reason):
        rows = rig.sql(
            f"select account, sum(amount) from ledger where clearing_date = '{day}'"
            f" and reason like '{reason}' and holder != account group by 1"
        )
        return {code: kopecks for code, kopecks in rows if kopecks}

    def reported(names, *column_sets):
        totals = Counter()
        for name, columns in product(names.split(), column_sets):
            for code, *amounts in map(str.split, read(name, columns, day=day)):
                if len(code) == 7 and not code.endswith("000"):
                    totals[code] += sum(Decimal(amount) * 100 for amount in amounts)
        return totals

    margin, premiums = Counter(booked("%variation margin")), Counter(booked("premium"))
    fees = Counter()
    fees.subtract(booked("fee"))
    for deals, held, fee in (("f04", "fpos", "fut_sbor"), ("o04", "opos", "opt_sbor")):
        of_deals = reported(deals, "kod_buy var_marg_b", "kod_sell var_marg_s")
        assert of_deals == reported(held, "kod var_marg_d")
        charged = reported(deals, "kod_buy fee_buy", "kod_sell fee_sell")
        assert charged == reported(held, "kod sbor") == reported("mon", f"kod {fee}")
    assert margin == reported("fpos opos", "kod var_marg_p var_marg_d")
    assert margin == reported("mon", "kod var_marg")
    assert premiums == reported("o04", "kod_buy prem_buy", "kod_sell prem_sell")
    assert premiums == reported("opos", "kod prem") == reported("mon", "kod prem")
    assert fees == reported("mon", "kod fut_sbor opt_sbor")
    its_part = reported("f04 o04", "kod_buy fee_ex_b", "kod_sell fee_ex_s")
    assert its_part == reported("fpos opos", "kod sbor_ex") == reported("mon", "kod sbor_ex")
