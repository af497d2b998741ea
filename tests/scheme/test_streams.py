import pytest

from p2d import rows
from p2d.scheme import stored, streams
from p2d.scheme.access import Outsiders
from p2d.scheme.model import Kind
from p2d.scheme.streams import STREAMS

TABLES = [table for stream in STREAMS.values() for table in stream.tables.values()]
EVERY_TABLE = [*TABLES, *stored.TABLES]

# Fields that name an account or a login, or that hold a trader's own words.
PERSONAL = (
    *("client_code", "code_buy", "code_sell", "broker_code", "broker_to", "transfer_code"),
    *("login", "lc_", "lp_code", "user_id", "master_id", "asp", "comment", "ext_id"),
)
PUBLIC_DESPITE_AN_ACCOUNT = {
    "futinfo_fut_vcb": "client_code is blank, because every account has the same terms",
    "optinfo_opt_vcb": "client_code is blank, because every account has the same terms",
}


def for_each(tables):
    return pytest.mark.parametrize("table", tables, ids=lambda table: table.sql_name)


def personal_fields(table):
    names = {field.name for field in table.row.FIELDS}
    return {name for name in names if name.startswith(PERSONAL)} - {"comment_to_lp"}


def private_fields(table):
    return {name for party in table.access.parties for name in party.sees}


def test_sql_names_are_unique_in_any_case():
    assert len({table.sql_name.lower() for table in EVERY_TABLE}) == len(EVERY_TABLE)


def test_each_stream_is_a_constant_named_by_its_sql_prefix():
    for stream in STREAMS.values():
        (prefix,) = {table.prefix for table in stream.tables.values()}
        assert getattr(streams, prefix.upper()) is stream


@for_each(TABLES)
def test_a_table_names_only_columns_that_it_has(table):
    columns = {column.name: column for column in table.columns}
    assert list(columns)[:3] == ["replID", "replRev", "replAct"]
    assert len({name.lower() for name in columns}) == len(table.columns)
    assert all(name.startswith("_") for name in table.hidden)
    assert table.kind is Kind.SLOTS or bool(table.key) == (table.kind is Kind.KEYED)
    assert set(table.key) <= set(columns)
    assert len(table.access.parties) <= 2
    assert all(columns[party.column].type == "c7" for party in table.access.parties)
    assert private_fields(table) <= {field.name for field in table.row.FIELDS}
    assert set(table.access.public_bits) <= private_fields(table)


def test_views_are_cut_from_stored_tables_of_their_own_kind():
    for table in TABLES:
        assert table.stored_in in EVERY_TABLE
        assert table.stored_in.source is None
        assert table.stored_in.kind is table.kind


def test_only_the_listed_tables_are_public_with_personal_fields():
    public = {t.sql_name for t in TABLES if personal_fields(t) and not t.access.parties}
    assert public == set(PUBLIC_DESPITE_AN_ACCOUNT)


@for_each(
    [
        table
        for table in TABLES
        if len(table.access.parties) == 2
        or (table.access.parties and table.access.outsiders is not Outsiders.NOBODY)
    ]
)
def test_a_row_that_reaches_others_keeps_its_personal_fields_private(table):
    assert personal_fields(table) <= private_fields(table)


def test_a_slots_owner_survives_its_being_emptied():
    for table in TABLES:
        if table.kind is Kind.SLOTS:
            assert all(party.column in table.hidden for party in table.access.parties)


def test_every_row_class_is_exported():
    used = {table.row for table in TABLES}
    assert {getattr(rows, name) for name in rows.__all__} == used | {rows.Row}


def test_tables_with_the_same_fields_share_a_class():
    used = {table.row for table in TABLES}
    assert len({tuple((f.name, f.type) for f in row.FIELDS) for row in used}) == len(used)


def test_descriptions_fit_a_cell_of_a_markdown_table():
    for table in TABLES:
        for about in (table.row.__doc__, *(column.about for column in table.columns)):
            assert about
            assert not set(about) & {"|", "\n"}
