"""Text stays text, whichever delimiter a spreadsheet assumes."""

import csv
import io
import re

import pytest

from p2d.reports.formats import csv_lines
from p2d.reports.layout import COMMENT, ID, Report

SAMPLE = Report("sample", {"id_deal": ID, "comment": COMMENT}, None)


@pytest.mark.parametrize("text", ["a,=1+1,b", 'a, "@b"', "a\t+1", "a\r\n=1", "=1,'2,-3", "a,b"])
def test_no_cell_is_a_formula_and_the_guard_can_be_undone(text):
    _, line = csv_lines(SAMPLE, [[1, text]])

    for delimiter in ",;\t":
        for row in csv.reader(io.StringIO(line, newline=""), delimiter=delimiter):
            assert not any(re.match(r'[\s"]*[-=+@]', cell) for cell in row)
    ((_, cell),) = csv.reader([line], delimiter=";")
    assert re.sub(r"(^|[,\t\r\n])'", r"\1", cell) == text
