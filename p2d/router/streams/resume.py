"""Where a listener says it is, and whether this file can continue from there.

A replstate is `stream:life number:epoch:fingerprint:revisions`, with a revision for each table of
the stream in order, empty for a table that was not asked for. Clients treat it as opaque.
Its life number is the stream's own, and its fingerprint is that of the login's sight.
"""

import re
from typing import Final

from p2d.router.ports import Reader
from p2d.router.streams.visibility import Viewer
from p2d.scheme import codes
from p2d.scheme.codes import Rejection
from p2d.scheme.model import Stream
from p2d.wire.control import Listen

_REPLSTATE: Final = re.compile(r"(\w+):(\d{1,19}):(\w+):(\w+):(\d{0,19}(?:,\d{0,19})*)", re.ASCII)


class Place:
    """A listener's copy that can be continued. Only a replstate has a `fingerprint`."""

    def __init__(self, revisions: dict[str, int], fingerprint: str | None) -> None:
        self.revisions = revisions
        self.fingerprint = fingerprint


def replstate(
    stream: Stream, lifenum: int, epoch: str, fingerprint: str, revisions: dict[str, int]
) -> str:
    listed = ",".join([str(revisions[name]) if name in revisions else "" for name in stream.tables])
    return f"{stream.name}:{lifenum}:{epoch}:{fingerprint}:{listed}"


def find_place(request: Listen, stream: Stream, viewer: Viewer, reader: Reader) -> Place | None:
    """None means that the listener must drop whatever it has."""
    if request.replstate:
        if request.lifenum is not None or request.revs:
            raise Rejection(codes.BAD_PARAMETER, "give replstate, or lifenum and revs, not both")
        return _from_replstate(request.replstate, stream, reader)
    revisions = request.revs or {}
    if request.lifenum is None:
        if revisions:
            raise Rejection(codes.BAD_PARAMETER, "revs mean nothing without their lifenum")
        return None
    lifenum = viewer.life_number(stream, reader.life_number(stream.name))
    if request.lifenum > lifenum:
        raise Rejection(codes.BAD_PARAMETER, f"lifenum is newer than the stream's, {lifenum}")
    if min(revisions.values(), default=0) < 0:
        raise Rejection(codes.BAD_PARAMETER, "a revision cannot be negative")
    if request.lifenum < lifenum or max(revisions.values(), default=0) > reader.head:
        return None
    return Place(revisions, None)


def _from_replstate(text: str, stream: Stream, reader: Reader) -> Place | None:
    state = _REPLSTATE.fullmatch(text)
    if state is None or state[1] != stream.name:
        raise Rejection(codes.BAD_PARAMETER, f"that is not a replstate of {stream.name}")
    listed = zip(stream.tables, state[5].split(","), strict=False)
    revisions = {name: int(revision) for name, revision in listed if revision}
    same_life = int(state[2]) == reader.life_number(stream.name)
    if same_life and reader.has_been_at(state[3], max(revisions.values(), default=0)):
        return Place(revisions, state[4])
    return None
