import csv
import gzip
import tracemalloc
from contextlib import suppress
from datetime import datetime, timedelta
from decimal import Decimal

import pytest
from hypothesis import given
from hypothesis import strategies as st

from p2d.formats.errors import FileError
from p2d.formats.qsh import read_order_log
from support import qsh
from support.qsh import ADD, BUY, FILL, SELL, Entry

FLAG_NAMES = (
    "NonZeroReplAct FlowStart Add Fill Buy Sell Snapshot Quote Counter NonSystem "
    "EndOfTransaction FillOrKill Moved Canceled CanceledGroup CrossTrade"
)
TWO_ADDS = [qsh.add(1, BUY, 5, 100), qsh.add(2, SELL, 300, 27_000)]
SMALL_LOG = qsh.header() + qsh.records(TWO_ADDS)


@pytest.fixture(scope="module")
def path(tmp_path_factory):
    return tmp_path_factory.mktemp("qsh") / "day.qsh"


def read(path):
    with read_order_log(path) as (header, records):
        return header, [Entry(*(getattr(each, name) for name in Entry._fields)) for each in records]


def complaint(path, data):
    path.write_bytes(data)
    with pytest.raises(FileError) as caught:
        read(path)
    return str(caught.value).removeprefix(f"{path}: ")


def test_bytes_worked_out_by_hand(path):
    path.write_bytes(
        b"QScalp History Data\x04\x03app\x00"
        + bytes.fromhex("a086010000000000 01 70 14")  # 100,000 ticks, so 10 ms; one order log
        + b"Plaza2:BR-1.19::7:25"
        # Add|Buy. Time 300, id 1000, price 64 (two bytes, as 0x40 alone is -64), amount 5.
        + bytes.fromhex("05 0f 1400 ac02 e807 c000 05")
        # Add|Sell. The id falls by 2, which needs the escape, and the price by 1.
        + bytes.fromhex("00 06 2400 ffffff7f 7e 7f")
        # Fill|Buy. The id is base + 2; amount 3, left 2, deal 9, at 64, open interest 6.
        + bytes.fromhex("01 fe 1800 02 01 03 02 09 c000 06")
        # Fill|Sell with no fields: the base id, which the last fill did not move.
        + bytes.fromhex("00 00 2800")
        # A removal, which shows nothing of the last fill.
        + bytes.fromhex("00 08 2000 02")
    )

    header, entries = read(path)

    assert header == ("app", "", 10, (("BR-1.19", 7, Decimal(25)),))
    assert entries == [
        Entry(ADD | BUY, 1000, 64, 5, 5, moment_ms=300, received_ms=15),
        Entry(ADD | SELL, 998, 63, 5, 5, moment_ms=300, received_ms=15),
        Entry(FILL | BUY, 1000, 64, 3, 2, 9, 64, 6, moment_ms=300, received_ms=16),
        Entry(FILL | SELL, 998, 64, 3, 2, 9, 64, 6, moment_ms=300, received_ms=16),
        Entry(SELL, 998, 64, 2, moment_ms=300, received_ms=16),
    ]


@st.composite
def logs(draw):
    streams = draw(st.integers(1, 3))
    edges = st.sampled_from([0, 1, 63, 64, -64, -65, 128, 0xFFFFFFE, 0xFFFFFFF, 0x10000000])
    numbers = edges | st.integers(-(2**62), 2**62)
    fields = dict.fromkeys(Entry._fields, numbers)
    fields |= {"flags": st.integers(0, 0xFFFF), "stream": st.integers(0, streams - 1)}
    return streams, draw(st.lists(st.builds(Entry, **fields).map(without_unwritten_fields)))


def without_unwritten_fields(entry):
    if entry.flags & FILL:
        return entry
    rest = entry.amount if entry.flags & ADD else 0
    return entry._replace(amount_rest=rest, deal_id=0, deal_price=0, open_interest=0)


@given(logs(), st.booleans())
def test_what_is_written_is_read_back(path, log, gzipped):
    count, entries = log
    qsh.write(path, entries, [f"Plaza2:F{n}::{n}:0.01" for n in range(count)], gzipped)

    header, found = read(path)

    assert header.comment == "тест"
    assert header.streams == tuple((f"F{n}", n, Decimal("0.01")) for n in range(count))
    assert found == entries


@given(st.integers(0, len(SMALL_LOG)), st.binary(max_size=40), st.booleans())
def test_any_damage_gives_records_or_a_file_error(path, at, noise, gzipped):
    data = gzip.compress(SMALL_LOG, mtime=0) if gzipped else SMALL_LOG
    path.write_bytes(data[:at] + noise + data[at + len(noise) :])
    with suppress(FileError):
        read(path)


@pytest.mark.parametrize(
    ("data", "cause"),
    [
        (b"", "the file is empty"),
        (gzip.compress(b"", mtime=0), "the file is empty"),
        (b"seq,moment\n", "not a QSH file: it does not start with 'QScalp History Data'"),
        (qsh.header(version=3), "QSH version 3 is not supported, only version 4"),
        (qsh.header(kind=0x20), "stream type 0x20 (deals) is not an order log (0x70)"),
        (qsh.header(kind=0x05), "stream type 0x05 (unknown) is not an order log (0x70)"),
        (qsh.header([]), "the header lists no streams"),
        (qsh.header(["Si"]), "the stream 'Si' is not connector:ticker:aux:isin_id:price_step"),
        (
            qsh.header(["P:Si::1:NaN"]),
            "the stream 'P:Si::1:NaN' is not connector:ticker:aux:isin_id:price_step",
        ),
        (b"QScalp History Data\x04\x01\xff", "a string is not UTF-8"),
        (
            b"QScalp History Data\x04" + qsh.unsigned(10**12),
            "a string claims 1000000000000 bytes; the most is 65536",
        ),
        (SMALL_LOG + b"\x80" * 100, "record 3: a number is longer than 10 bytes"),
        (
            qsh.header([qsh.STREAM] * 2) + b"\x00\x02",
            "record 1: there is no stream 2; the header lists 2",
        ),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_broken_file_is_refused_with_the_cause(path, data, cause):
    assert complaint(path, data) == cause


def test_a_missing_file_is_refused(tmp_path):
    with pytest.raises(FileError, match="No such file"):
        read(tmp_path / "none.qsh")


def test_a_file_cut_anywhere_but_between_records_names_the_place(path):
    header_end = len(qsh.header())
    first_end = header_end + len(qsh.records(TWO_ADDS[:1]))
    for place, start, end in (
        ("", 0, header_end),
        ("record 1: ", header_end, first_end),
        ("record 2: ", first_end, len(SMALL_LOG)),
    ):
        for length in range(start + 1, end):
            assert complaint(path, SMALL_LOG[:length]) == f"{place}the file is truncated"


def test_gzip_data_cut_anywhere_is_noticed(path):
    data = gzip.compress(SMALL_LOG)
    for length in range(2, len(data)):
        assert complaint(path, data[:length]).endswith("the gzip data is truncated")


def test_gzip_damage_is_blamed_rather_than_the_nonsense_that_it_unpacks_to(path):
    stored = gzip.compress(SMALL_LOG, compresslevel=0)
    wrong_version = stored.replace(b"Data\x04", b"Data\x09")
    assert complaint(path, wrong_version).startswith("the gzip data is damaged (CRC check failed")


def test_gzip_data_that_cannot_be_unpacked(path):
    data = gzip.compress(SMALL_LOG)
    reserved_block_type = data[:10] + b"\x07" + data[11:]
    assert complaint(path, reserved_block_type).startswith("the gzip data is damaged")


def test_a_small_file_that_unpacks_to_a_huge_one_is_not_held_in_memory(path):
    data = gzip.compress(SMALL_LOG + b"\xff" * 30_000_000, compresslevel=1)
    tracemalloc.start()
    try:
        assert complaint(path, data) == "record 3: a number is longer than 10 bytes"
        assert tracemalloc.get_traced_memory()[1] < 2_000_000
    finally:
        tracemalloc.stop()


def test_the_real_day_reads_as_its_decoded_copy(shared):
    header, entries = read(shared / "data/SNGR-12.18.2018-10-05.OrdLog.qsh")
    with gzip.open(shared / "data/SNGR-12.18.2018-10-05.csv.gz", "rt") as file:
        rows = list(csv.DictReader(file))
    bits = {name: 1 << bit for bit, name in enumerate(FLAG_NAMES.split())}

    assert header.streams == (("SNGR-12.18", 1296597, 1),)
    assert len(entries) == 48_646
    for entry, row in zip(entries, rows, strict=True):
        moment = datetime.min + timedelta(milliseconds=entry.moment_ms)
        assert moment == datetime.fromisoformat(row["moment"])
        assert entry.flags == sum(bits[name] for name in row["flags"].split("|"))
        for name in ("order_id", "price", "amount", "amount_rest", "deal_id", "deal_price"):
            assert getattr(entry, name) == int(row[name])
