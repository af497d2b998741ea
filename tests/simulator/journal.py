"""Reads the inputs that the file's journal holds."""

from typing import NamedTuple

import msgspec
import zstandard

from p2d.scheme.inputs import RECORDS

_decode = msgspec.msgpack.Decoder(list[tuple[int, str, int, msgspec.Raw]]).decode


class Input(NamedTuple):
    login: str
    kind: int
    body: bytes


def read_after(file, revision):
    """Return the later commits' inputs, refused commands included, and the last one's revision."""
    inputs, commits = [], "SELECT replRev, inputs FROM p2d_journal WHERE replRev > ? ORDER BY 1"
    rows = file.execute(commits, (revision,)).fetchall()
    for _, packed in rows:
        given = _decode(zstandard.decompress(packed))
        inputs += [
            Input(login, kind, bytes(body)) for _, login, kind, body in given if kind not in RECORDS
        ]
    return inputs, rows[-1][0] if rows else revision
