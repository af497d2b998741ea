"""Other programs that open the daemon's file, and orders to place meanwhile."""

import subprocess
import sys
from contextlib import contextmanager

from support.orders import buy

_HOLDER = """
import sys, apsw
file = apsw.Connection(sys.argv[1])
file.set_busy_timeout(10_000)
file.execute(sys.argv[2]).fetchall()
print(flush=True)
sys.stdin.read()
"""


@contextmanager
def another_program(home, statements):
    command = [sys.executable, "-c", _HOLDER, home / "p2d.db", statements]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as program:
        assert program.stdout.readline() == b"\n"
        yield


def place_many(gateway, count):
    replies = gateway.call_many(buy(1, 89_000) for _ in range(count))
    assert [reply.code for reply in replies] == [0] * count
    return [(reply.order_id,) for reply in replies]
