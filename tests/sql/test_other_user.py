"""The back office reads with the system's sqlite3, as a user who is only in the home's group."""

import os
import pwd
import subprocess

import pytest

from p2d.storage.ddl import sql_folder
from support.orders import buy, place, sell

pytestmark = pytest.mark.skipif(os.geteuid() != 0, reason="only root can act as another user")


def test_another_user_reads_everything_and_writes_nothing(story, sqlite3):
    exchange, nobody = story, pwd.getpwnam("nobody")

    def run(script, *options):
        return subprocess.run(
            [sqlite3, "-bail", *options, exchange.home / "p2d.db"],
            input=script,
            capture_output=True,
            text=True,
            timeout=60,
            user=nobody.pw_uid,
            group=nobody.pw_gid,
            extra_groups=[],
            cwd="/",
            env={"HOME": "/nonexistent"},
        )

    def read_and_try_to_write():
        result = run(script, "-readonly")
        assert (result.returncode, result.stderr) == (0, "")
        # Without the option, so that it is the system that refuses.
        assert "readonly database" in run("delete from p2d_ledger;").stderr
        return result.stdout

    ((order,),) = exchange.sql("select min(id_ord) from v_order_events")
    values = {"day": "2026-03-02", "client": "Q1DU002", "broker": "Q1DU", "order": order}
    views = exchange.sql("select name from sqlite_schema where type = 'view'")
    script = "\n".join(
        [
            *(f'.param set :{name} "{value!r}"' for name, value in values.items()),
            *(f'select * from "{name}";' for (name,) in views),
            *(path.read_text() for path in sql_folder().glob("queries/*.sql")),
        ]
    )

    before = read_and_try_to_write()
    place(exchange.connect("seller"), sell(1, 88070))
    place(exchange.connect("buyer"), buy(1, 88070))
    trading = read_and_try_to_write()
    exchange.stop()
    stopped = read_and_try_to_write()

    new_trade = "|Q1DU001|Client buyer|Si-3.26|buy|1|88070.0|1.0|book|"
    assert [new_trade in output for output in (before, trading, stopped)] == [False, True, True]
    assert "\n2026-03-02 18:50:00|variation margin|Si-3.26||-4600.0|-4002.0\n" in stopped
    assert "|2026-03-02 10:00:01.999|5000000002|Q1DU001|Client buyer|" in stopped
