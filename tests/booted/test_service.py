"""The page on running as a service, followed under a real systemd, with a real home.

The tests are one story on one machine, and each goes on from where the last one left it. The
machine boots on a Monday morning, and the story sets its clock forward through that day.
"""

import json
import shlex

import pytest
from prometheus_client.parser import text_string_to_metric_families

from support import manual

pytestmark = pytest.mark.timeout(900)

SERVICE, OPERATOR = "docs/operations/service.md", "docs/guides/operator.md"
HOME, BACKUPS = "/var/lib/p2d", "/var/backups/p2d"
PYTHON, P2D = "/opt/p2d/bin/python", "/opt/p2d/bin/p2d"
PASSWORD = "a-long-secret"
LOAD = 2000

MARKET = {
    "contracts": "isin,code_vcb,min_step,step_price,settlement_price,last_day,deposit\n"
    "TEA-6.30,TEA,1,1,5000,2030-06-20,750\n",
    "accounts": "code,opening_money\nQ1,\nQ1DU,90000000\nQ1DU001,30000000\nQ1DU002,30000000\n",
    "logins": f"login,account,rights,password\nq1du,Q1DU,trade,{PASSWORD}\n",
}
# Its arguments are the client, the side, the price and how many orders to send at once.
ROBOT = f"""
import sys, p2d
from p2d.messages import FutAddOrder
client, side, price, count = sys.argv[1:]
order = FutAddOrder(
    isin="TEA-6.30", client_code=client, type=1, dir=int(side), amount=1, price=price
)
with p2d.connect("unix://{HOME}/p2d.sock", "q1du", "{PASSWORD}", timeout=120) as gateway:
    assert {{reply.code for reply in gateway.call_many([order] * int(count))}} == {{0}}
"""
# A turn ends after 20 ms, and an emulated core cannot run a large batch in so short a time.
LONGER_TURNS = (
    "import sys; 'serve' in sys.orig_argv and "
    "setattr(__import__('p2d.router.router').router.router, 'MAX_SERVING_NS', 10**9)"
)


def block(page, words):
    (found,) = (each.text for each in manual.blocks(page) if words in each.text)
    return found


def write(path, text):
    return f"printf %s {shlex.quote(text)} > {path}\n"


def as_p2d(arguments):
    return f"runuser -u p2d -- {P2D} {arguments} --home {HOME}\n"


def orders(client, side, price, count=1, user="robot"):
    robot = f"{PYTHON} -c {shlex.quote(ROBOT)}"
    return f"runuser -u {user} -- {robot} {client} {side} {price} {count}\n"


def query(statement, user="anna"):
    return f"runuser -u {user} -- sqlite3 -readonly {HOME}/p2d.db {shlex.quote(statement)}\n"


def status(machine):
    return json.loads(machine.run(as_p2d("status --json")))


def fetch(port, path):
    """Return a command that prints a page of the machine's own loopback, after its headers."""
    request = rf"GET {path} HTTP/1.0\r\n\r\n"
    return f"(exec 3<> /dev/tcp/127.0.0.1/{port}; printf '{request}' >&3; cat <&3)"


def metric(machine, name):
    _, page = machine.run(fetch(9402, "/metrics")).split("\r\n\r\n")
    families = text_string_to_metric_families(page)
    return next(each.samples[0].value for each in families if each.name == name)


def set_clock(machine, utc):
    return int(machine.run(f"date --utc --set '2030-03-04 {utc}' +%s"))


def await_restart(machine, old):
    """Return the new daemon's status, once both of the old one's processes have gone."""
    machine.wait_until(
        f"[[ ! -e /proc/{old['pid']} && ! -e /proc/{old['committer_pid']} ]] "
        "&& systemctl is-active --quiet p2d"
    )
    new = status(machine)
    assert new["revision"] >= old["revision"]
    running = machine.run("cat /sys/fs/cgroup/system.slice/p2d.service/cgroup.procs").split()
    assert {new["pid"], new["committer_pid"]} <= set(map(int, running))
    return new


@pytest.fixture(autouse=True)
def forget_earlier_starts(machine):
    """The story starts the service more often than its unit allows."""
    machine.run("systemctl reset-failed")


def test_the_install_gives_a_running_exchange(machine):
    installing, rest = block(SERVICE, "systemd-sysusers").split("\n", 1)
    assert "pip install" in installing  # The image has had that done.

    machine.run(f"export P2D_NEW_PASSWORD={PASSWORD}\n{rest}")

    assert machine.show("p2d", "StatusText") == f"serves unix://{HOME}/p2d.sock"
    found = status(machine)
    assert (found["clock"], found["warnings"]) == ("wall", [])
    assert str(found["pid"]) == machine.show("p2d", "MainPID")


def test_a_reload_applies_reference_data_or_fails(machine):
    tables = "".join(write(f"/tmp/{name}.csv", text) for name, text in MARKET.items())
    machine.run(tables + as_p2d(f"import {' '.join(f'/tmp/{name}.csv' for name in MARKET)}"))
    pid, calendar = machine.show("p2d", "MainPID"), f"{HOME}/refdata/calendar.csv"

    machine.run(write(calendar, "date,trading\nWomen's Day,no\n"))
    assert machine.attempt("systemctl reload p2d")[0] != 0
    assert "calendar.csv" in machine.run("journalctl -u p2d -p warning")

    machine.run(write(calendar, "date,trading\n2030-03-08,no\n") + "systemctl reload p2d")
    found = status(machine)
    assert (found["pid"], found["instruments"], found["warnings"]) == (int(pid), 1, [])


def test_a_client_may_only_connect_and_the_office_may_only_read(machine):
    machine.run("useradd anna; useradd robot; useradd guest\n" + block(SERVICE, "usermod"))

    machine.run(orders("001", 1, 5010) + orders("002", 2, 5010))

    assert machine.run(query("select count(*) from futtrade_deal")) == "1"
    as_robot = f"P2D_PASSWORD={PASSWORD} runuser -u robot -- {P2D}"
    positions = machine.run(f"{as_robot} tail pos --mode snapshot --login q1du --home {HOME}")
    assert "Q1DU002" in positions
    for script, refusal in [
        (f"{as_robot} check --home {HOME}", "p2d.db"),
        (orders("001", 1, 5010, user="anna"), "Permission denied"),
        (query("select 1 from futtrade_deal", "robot"), "unable to open"),
        (query("select 1 from futtrade_deal", "guest"), "unable to open"),
        (f"runuser -u anna -- sqlite3 {HOME}/p2d.db 'create table t(a)'", "readonly"),
        (f"runuser -u anna -- cat {HOME}/refdata/passwords.csv", "Permission denied"),
        (f"runuser -u anna -- cat {HOME}/p2d.key", "Permission denied"),
        (f"runuser -u anna -- ls {BACKUPS}", "Permission denied"),
    ]:
        code, printed = machine.attempt(script)
        assert code != 0 and refusal in printed, printed


def test_tls_and_metrics_are_served(machine):
    settings = '[listen]\ntls = "127.0.0.1:4002"\nmetrics = "127.0.0.1:9402"\n'
    installing, _ = block(SERVICE, "P2D_CAFILE").split("P2D_CAFILE")
    machine.run(
        write(f"{HOME}/p2d.toml", settings)
        + "cd /tmp; openssl req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -days 30"
        " -subj /CN=localhost -addext subjectAltName=IP:127.0.0.1"
        " -keyout privkey.pem -out fullchain.pem\n" + installing
    )

    machine.run(
        f"P2D_CAFILE=/tmp/fullchain.pem P2D_PASSWORD={PASSWORD} "
        f"{P2D} status --url tls://127.0.0.1:4002 --login admin"
    )

    expiry = metric(machine, "p2d_certificate_expiry_timestamp_seconds")
    assert 29 < (expiry - int(machine.run("date +%s"))) / 86_400 <= 30
    assert metric(machine, "p2d_margin_calls") == 0


def test_the_committer_writes_large_batches_inside_the_sandbox(machine):
    hook = "/opt/p2d/lib/python3.11/site-packages/longer-turns.pth"
    machine.run(write(hook, LONGER_TURNS) + f"systemctl restart p2d; rm {hook}")
    before = status(machine)
    committer = f"/proc/{before['committer_pid']}"
    confinement = machine.run(f"cat {committer}/status")
    for line in (f"PPid:\t{before['pid']}", "Seccomp:\t2", "NoNewPrivs:\t1"):
        assert f"\n{line}\n" in confinement
    bytes_written = f"awk '/^wchar/ {{print $2}}' {committer}/io"
    idle = int(machine.run(bytes_written))

    machine.run(orders("001", 1, 4990, LOAD))

    after, written = status(machine), int(machine.run(bytes_written)) - idle
    commits = after["commits"] - before["commits"]
    assert LOAD / commits > 64
    assert written > 50 * LOAD
    assert (after["pid"], after["resting_orders"]) == (before["pid"], LOAD)


@pytest.mark.parametrize("victim", ["committer_pid", "pid"])
def test_a_kill_of_either_process_restarts_both(machine, victim):
    old = status(machine)

    machine.run(f"kill -KILL {old[victim]}")

    assert await_restart(machine, old)["resting_orders"] == LOAD
    assert machine.show("p2d", "NRestarts") == "1"


def test_the_watchdog_ends_a_stuck_daemon_and_the_log_shows_where_it_was(machine):
    old = status(machine)

    machine.run(f"kill -STOP {old['pid']}")

    assert await_restart(machine, old)["resting_orders"] == LOAD
    log = machine.run("journalctl -u p2d")
    assert "Watchdog timeout" in log
    assert "Fatal Python error: Aborted" in log and "p2d/daemon/service.py" in log


def test_a_mistake_in_the_settings_is_not_tried_again(machine):
    machine.run(f"cp {HOME}/p2d.toml /tmp; echo 'nonesuch = 1' >> {HOME}/p2d.toml")

    assert machine.attempt("systemctl restart p2d")[0] != 0

    assert machine.show("p2d", "ActiveState") == "failed"
    assert machine.show("p2d", "ExecMainStatus") == "1"
    machine.run(f"cat /tmp/p2d.toml > {HOME}/p2d.toml; systemctl reset-failed p2d")
    machine.run("systemctl start p2d")


def test_the_bridge_publishes_to_nats(machine):
    arguments = "pos --to nats://127.0.0.1:4222 --login q1du --replicas 1"
    machine.run(
        "systemd-run nats-server --jetstream --addr 127.0.0.1 --http_port 8222\n"
        f"{P2D} systemd /etc --home {HOME} --bridge '{arguments}'\n"
        f"(umask 077; echo P2D_PASSWORD={PASSWORD} > /etc/p2d-bridge.env)\n"
        "systemctl daemon-reload; systemctl enable --now p2d-bridge"
    )

    machine.wait_until(fetch(8222, "/jsz") + """ | grep '"messages": [1-9]'""", seconds=60)

    assert machine.show("p2d-bridge", "NRestarts") == "0"
    machine.run("systemctl disable --now p2d-bridge")


def test_the_timer_checks_the_session_before_its_clearing(machine):
    machine.run(as_p2d("admin settlement-price TEA-6.30 5040"))
    assert metric(machine, "p2d_last_clean_check_timestamp_seconds") == 0

    now = set_clock(machine, "15:45:55")

    machine.wait_until("journalctl -u p2d-check | grep 'Everything adds up'")
    assert metric(machine, "p2d_last_clean_check_timestamp_seconds") >= now + 5


def test_the_clearing_runs_by_the_clock_and_its_reports_are_written(machine):
    set_clock(machine, "15:49:50")
    status(machine)  # Its timer counts elapsed time, so a link must wake it to see the new clock.

    machine.wait_until("journalctl -u p2d | grep 'wrote the reports'")

    # Client 001 bought one contract at 5010, and it was settled at 5040.
    assert machine.run(query("select vm from v_daily_pnl where client_code = 'Q1DU001'")) == "30.0"
    assert "TEA-6.30" in machine.run(f"runuser -u anna -- grep -rh TEA {HOME}/reports/2030-03-04")


def test_the_timers_back_up_and_check_at_night(machine):
    now = set_clock(machine, "21:29:58")
    machine.wait_until("journalctl -u p2d-backup | grep 'Backed up to'")
    assert metric(machine, "p2d_last_backup_timestamp_seconds") > now

    now = set_clock(machine, "21:59:58")
    machine.wait_until("(($(journalctl -u p2d-check | grep -c 'Everything adds up') == 2))")
    assert metric(machine, "p2d_last_clean_check_timestamp_seconds") > now
    assert machine.run("systemctl --failed --no-legend") == ""


def test_a_restore_goes_back_to_the_backup(machine):
    deposits = query("select count(*) from v_statement where amount = 1234567")
    assert machine.run(as_p2d("admin deposit Q1DU 1234567") + deposits).endswith("\n1")

    machine.run(f"B=$(echo {BACKUPS}/p2d-*)\n" + block(SERVICE, 'p2d "$B"'))

    assert machine.run(deposits) == "0"
    assert status(machine)["warnings"] == []


def test_the_steps_of_an_upgrade_and_of_going_back_leave_it_running(machine):
    """Both releases are this one, so this tries the steps, and no migration."""
    steps = block(OPERATOR, "mkdir /opt/p2d.old")
    machine.run(steps.replace("pip install .", "pip install --no-index --find-links /wheels p2d"))
    deposits = query("select count(*) from v_statement where amount = 7654321")
    assert machine.run(as_p2d("admin deposit Q1DU 7654321") + deposits).endswith("\n1")

    machine.run(block(OPERATOR, "/opt/p2d.new"))

    assert machine.run(deposits) == "0"
    assert status(machine)["warnings"] == []


def test_a_stop_is_clean_and_the_office_can_still_read(machine):
    machine.run("systemctl stop p2d")

    assert machine.show("p2d", "Result") == "success"
    assert machine.show("p2d", "ExecMainStatus") == "0"
    assert machine.attempt("pgrep -u p2d") == (1, "")
    assert machine.run(query("select count(*) from v_trades where price = 5010")) == "2"
