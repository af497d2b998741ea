"""`make generate`, before and after a release."""

import hashlib
from pathlib import Path

import pytest

from p2d.storage import ddl
from p2d.storage.generate import generate, released

# The checkout's, as a wheel has only the migrations themselves.
MIGRATIONS = Path(__file__).parents[2] / "sql/migrations"
OLD, NEW = "CREATE TABLE a (x);", "CREATE TABLE a (x); CREATE TABLE b (y);"


def altered(folder):
    return [
        name
        for sha256, name in released(folder)
        if hashlib.sha256((folder / name).read_bytes()).hexdigest() != sha256
    ]


@pytest.fixture
def first(tmp_path, monkeypatch):
    """Migration 1, which the scheme has outgrown."""
    monkeypatch.setattr(ddl, "schema", lambda: NEW)
    (tmp_path / "RELEASED").write_text("# Nothing yet.\n")
    (tmp_path / "0001_initial.sql").write_text(OLD)
    return tmp_path / "0001_initial.sql"


def release(path):
    with path.with_name("RELEASED").open("a") as record:
        print(hashlib.sha256(path.read_bytes()).hexdigest(), "", path.name, file=record)


def test_no_released_migration_has_changed():
    assert altered(MIGRATIONS) == []


def test_a_change_to_a_released_migration_would_be_seen(first):
    release(first)
    assert altered(first.parent) == []

    first.write_text(OLD + "\n")

    assert altered(first.parent) == [first.name]


def test_before_a_release_the_first_migration_is_rewritten(first):
    generate([first])

    assert first.read_text() == NEW


def test_after_a_release_a_change_needs_the_next_migration(first):
    release(first)
    with pytest.raises(SystemExit, match=r"0001_initial\.sql may no longer be rewritten"):
        generate([first])

    (second := first.with_name("0002_b.sql")).write_text("CREATE TABLE b (y);")
    generate([first, second])

    assert first.read_text() == OLD


def test_a_second_migration_protects_the_first_even_if_no_release_was_recorded(first):
    (second := first.with_name("0002_c.sql")).write_text("CREATE TABLE c (z);")

    with pytest.raises(SystemExit, match="may no longer be rewritten"):
        generate([first, second])

    assert first.read_text() == OLD
