"""The order in which a draft is synced and named, which no killed process can show."""

import os
from pathlib import Path

import pytest

from p2d.disk import durable


def test_a_draft_is_durable_before_it_has_its_name_and_the_name_after(tmp_path, monkeypatch):
    draft, target, steps = tmp_path / "draft", tmp_path / "target", []
    draft.mkdir()
    (draft / "file").touch()

    def note(descriptor):
        steps.append((Path(f"/proc/self/fd/{descriptor}").readlink().name, target.exists()))

    monkeypatch.setattr(os, "fsync", note)
    durable.publish(draft, target, make_way=lambda: steps.append("make way"))

    assert steps == [("file", False), ("draft", False), "make way", (tmp_path.name, True)]


def test_a_failed_draft_leaves_the_old_file_and_nothing_else(tmp_path):
    target = tmp_path / "file"
    target.write_text("old")

    with pytest.raises(KeyboardInterrupt), durable.drafting(target) as draft:
        draft.write_text("half")
        raise KeyboardInterrupt

    assert [path.read_text() for path in tmp_path.iterdir()] == ["old"]
