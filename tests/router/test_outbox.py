"""Output leaves by the number of its commit."""

from types import SimpleNamespace

from p2d.router.connection import CommitNumbers, Outbox


def test_each_frame_waits_for_its_own_commit_and_no_later_one():
    written, commits = [], CommitNumbers(durable=4)
    outbox = Outbox(SimpleNamespace(write=written.append), commits)
    for number, frames in ((5, [b"a", b"b"]), (6, [b"cc"]), (8, [b"d"])):
        commits.awaited = number
        for frame in frames:
            outbox.add(frame)

    def released_by(number):
        commits.durable = number
        written.clear()
        outbox.release()
        return written

    assert released_by(4) == []
    assert released_by(5) == [b"ab"]
    outbox.add(b"e")
    assert released_by(7) == [b"cc"]
    assert released_by(8) == [b"de"]
    assert released_by(9) == []
