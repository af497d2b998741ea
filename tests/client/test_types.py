import os
import subprocess
import sys
from pathlib import Path

import p2d

# --strict reports an ignore that is not needed, so those lines must be errors.
PROGRAM = """
from datetime import datetime
from decimal import Decimal
from typing import assert_type

import p2d
from p2d.events import Transaction
from p2d.messages import CodHeartbeat, FutDelOrder, FutDelOrderReply
from p2d.rows import AnonymousOrderLog


def blocking(gateway: p2d.Gateway) -> None:
    assert_type(gateway.call(FutDelOrder(order_id=1)), FutDelOrderReply)
    assert_type(gateway.call_many([FutDelOrder(order_id=1)]), list[FutDelOrderReply])
    assert_type(gateway.call(CodHeartbeat()), None)
    gateway.call(FutDelOrder(order_id="1"))  # type: ignore[arg-type]
    for event in gateway.listen("FORTS_ORDLOG_REPL"):
        if isinstance(event, Transaction):
            row = event.rows("orders_log", AnonymousOrderLog)[0]
            assert_type(row.price, Decimal)
            assert_type(row.amount, int)
            assert_type(row.moment, datetime | None)
            row.client_code  # type: ignore[attr-defined]


async def asynchronous() -> None:
    async with p2d.aio.connect("url", "login", "password") as gateway:
        assert_type(await gateway.call(FutDelOrder(order_id=1)), FutDelOrderReply)
        assert_type(await gateway.listen("FORTS_ORDLOG_REPL"), p2d.aio.Listener)
"""


def test_mypy_sees_the_types_of_replies_and_rows(tmp_path):
    (tmp_path / "robot.py").write_text(PROGRAM)
    (tmp_path / "p2d").symlink_to(Path(p2d.__file__).parent)
    command = [sys.executable, "-P", "-m", "mypy", "--strict", "--follow-imports=silent"]
    command += [f"--cache-dir={os.devnull}", "robot.py"]
    result = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
    assert result.returncode == 0, result.stdout + result.stderr
