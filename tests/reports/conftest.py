from contextlib import closing

import pytest

from p2d.reports.catalog import REPORTS
from p2d.reports.day import open_day
from p2d.reports.layout import spelled
from p2d.reports.scope import find_scope
from support.rig import Rig


@pytest.fixture
def rig(tmp_path):
    with closing(Rig(tmp_path)) as rig:
        yield rig


@pytest.fixture
def read(tmp_path):
    """Some columns of a report, each row as one text with `-` for a blank."""

    def read(name, columns, broker=None, client=None, day=None):
        report = REPORTS[name]
        positions = [list(report.columns).index(column) for column in columns.split()]
        with open_day(tmp_path / "p2d.db", day) as cleared:
            rows = report.rows(cleared, find_scope(cleared.connection, broker, client))
            return [" ".join(spelled(row[at]) or "-" for at in positions) for row in rows]

    return read
