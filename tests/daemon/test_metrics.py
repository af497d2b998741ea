"""Each thing that an alert watches is made to happen to a real daemon, and is then scraped."""

import re
import time
from contextlib import closing
from datetime import UTC, date, datetime

import apsw
import pytest
import trustme
from msgspec.structs import replace

import p2d
from p2d.home import Home, runs
from p2d.home.sandbox import SANDBOX
from p2d.scheme.commands.admin import SetUsdRate
from p2d.testing import Exchange
from support import cli
from support.fix_client import FixClient
from support.homes import wait_until
from support.in_process import fails, succeeds
from support.metrics import RULES, make_watched_home, scrape
from support.orders import buy, place, sell
from support.paths import DOCS
from support.twime_client import SocketLink, TwimeClient

# RTS is in dollars, and so is an underlying that has no contract.
_SI, _RTS, *_OTHERS = SANDBOX.underlyings
MARKET = replace(
    SANDBOX,
    underlyings=(
        *(_SI, replace(_RTS, currency="USD"), *_OTHERS),
        replace(_RTS, code="BR", currency="USD"),
    ),
    futures=tuple(
        replace(each, step_price_usd=20_000) if each.underlying == "RTS" else each
        for each in SANDBOX.futures
    ),
    holidays=frozenset({date(2026, 5, 1), date(2026, 11, 4)}),
    logins=tuple(replace(each, is_blocked=each.name == "slow") for each in SANDBOX.logins),
)


def moscow(moment):
    return datetime.fromisoformat(f"{moment}+03:00").timestamp()


def certify(folder, year):
    issued = trustme.CA().issue_cert("127.0.0.1", not_after=datetime(year, 1, 1, tzinfo=UTC))
    issued.cert_chain_pems[0].write_to_path(folder / "tls.crt")
    issued.private_key_pem.write_to_path(folder / "tls.key")


def metrics_of(exchange):
    found = scrape(exchange.status()["metrics"])
    return {name.removeprefix("p2d_"): value for (name, *_), value in found.items()}


def await_metrics(exchange, **expected):
    wait_until(lambda: expected.items() <= metrics_of(exchange).items())


@pytest.fixture
def watched(tmp_path):
    home = make_watched_home(tmp_path / "home", MARKET, ("metrics", "tls", "fix", "twime"))
    certify(home, 2040)
    with Exchange(home) as exchange:
        yield exchange


def test_a_new_exchange_has_every_metric_of_the_rules_and_the_manual_names_each(watched):
    found = metrics_of(watched)

    assert set(re.findall(r"p2d_(\w+)", RULES.read_text())) <= found.keys()
    reference = (DOCS / "reference/settings.md").read_text()
    assert [n for n in found if f"`p2d_{n}`" not in reference and "commit_seconds" not in n] == []
    advice = (DOCS / "operations/monitoring.md").read_text()
    alerts = re.findall(r"alert: (.*)", RULES.read_text())
    assert re.findall(r"(?m)^\| `(P2d\w+)`", advice) == alerts
    assert found["next_clearing_timestamp_seconds"] == moscow("2026-03-02 14:01")
    assert found["calendar_end_timestamp_seconds"] == moscow("2026-11-04 00:00")
    assert found["certificate_expiry_timestamp_seconds"] == moscow("2040-01-01 03:00")
    assert (found["usd_underlyings"], found["usd_rate_timestamp_seconds"]) == (1, 0)
    assert (found["margin_calls"], found["refused_logins_total"]) == (0, 0)
    assert found["clock_timestamp_seconds"] == pytest.approx(time.time(), abs=60)


def test_the_metrics_follow_a_bad_day(watched):
    # `small` has 20,000. Two contracts take 18,000, and a fall of 3,000 costs it 6,000.
    place(watched.connect("small"), buy(2, 90_000, client_code="002"))
    place(watched.connect("seller"), sell(2, 90_000))
    watched.set_settlement_price("Si-3.26", 87_000)
    watched.advance_to("15:00")
    watched.administer(SetUsdRate(rate="77.2"))
    certify(watched.home, 2041)
    watched.reload()
    for login, password in (("buyer", "wrong"), ("slow", "slow")):
        with pytest.raises(p2d.Error):
            p2d.connect(Home(watched.home).url, login, password)
    with FixClient(SocketLink(watched.fix_address, 10), "buyer") as robot:
        robot.log_on("554=wrong")
    with TwimeClient.over_socket(watched.twime_address) as robot:
        robot.ask("Establish", KeepaliveInterval=10_000, Credentials="nobody")

    await_metrics(
        watched,
        margin_calls=1,
        refused_logins_total=4,
        usd_rate_timestamp_seconds=moscow("2026-03-02 15:00"),
        next_clearing_timestamp_seconds=moscow("2026-03-02 18:50"),
        certificate_expiry_timestamp_seconds=moscow("2041-01-01 03:00"),
    )


def test_a_loop_that_waits_for_the_write_lock_is_seen_to_stand_still(watched):
    url, buyer = watched.status()["metrics"], watched.connect("buyer", timeout=0.2)
    with closing(apsw.Connection(str(watched.home / "p2d.db"))) as intruder:
        intruder.set_busy_timeout(10_000)
        intruder.execute("BEGIN IMMEDIATE")
        with pytest.raises(p2d.Error):
            buyer.call(buy(1, 90_000))

        wait_until(lambda: scrape(url)["p2d_loop_silence_seconds",] > 1.5)


def test_margin_calls_that_cannot_be_read_are_absent_and_not_0(watched):
    with closing(apsw.Connection(str(watched.home / "p2d.db"))) as intruder:
        intruder.set_busy_timeout(10_000)
        intruder.execute("DROP VIEW v_margin_calls")

    found = metrics_of(watched)

    assert "warnings" in found and "margin_calls" not in found


def test_the_metrics_reader_does_not_stop_a_deleted_wal_from_being_saved(watched):
    order_id = place(watched.connect("buyer"), buy(1, 90_000))
    metrics_of(watched)

    Home(watched.home).wal.unlink()

    wait_until(lambda: "all that was acknowledged is in" in watched.log.read_text())
    watched.kill()
    watched.start()
    assert watched.sql("select id_ord from futtrade_orders_log") == [(order_id,)]


def test_a_held_clock_shows_as_drift_and_as_a_late_clearing(tmp_path):
    home = Home(make_watched_home(tmp_path))
    sandbox = home.config.read_text()
    with Exchange(tmp_path):  # It leaves the file on 2026-03-02, long ago by the real clock.
        pass
    home.config.write_text(sandbox.replace("sandbox = true", ""))
    with Exchange(tmp_path) as exchange:
        found = metrics_of(exchange)

    behind = moscow("2026-03-02 10:00") - time.time()
    assert found["clock_drift_seconds"] == pytest.approx(behind, abs=60)
    assert found["next_clearing_timestamp_seconds"] == moscow("2026-03-02 14:01")
    assert found["calendar_end_timestamp_seconds"] == 0
    assert "certificate_expiry_timestamp_seconds" not in found


def test_only_a_clean_run_counts_as_the_last_backup_or_check(watched, tmp_path):
    def times():
        found = metrics_of(watched)
        kinds = ("backup", "clean_check", "failed_check")
        return [found[f"last_{kind}_timestamp_seconds"] for kind in kinds]

    at_home, began = ("--home", watched.home), time.time()
    succeeds("backup", tmp_path / "alone.zst", "--database-only", *at_home)
    assert times() == [0, 0, 0]

    succeeds("backup", tmp_path / "whole.tar.zst", *at_home)
    succeeds("check", *at_home)
    backup, clean, failed = times()
    assert failed == 0 and began < backup < clean < time.time()

    (watched.home / "refdata/futures.csv").write_text("isin,tyop\n")
    with closing(apsw.Connection(str(watched.home / "p2d.db"))) as intruder:
        intruder.set_busy_timeout(10_000)
        intruder.execute("update p2d_balances set money_amount = 1 where client_code = 'Q1DU000'")
    assert cli.p2d("backup", tmp_path / "lacking.tar.zst", *at_home).stderr.startswith("Warning")
    assert cli.p2d("check", *at_home).returncode == 1
    assert times()[:2] == [backup, clean] and times()[2] > clean


def test_a_file_that_cannot_be_read_is_a_failed_check(tmp_path):
    home = Home(make_watched_home(tmp_path))
    home.database.write_bytes(b"rubbish" * 1000)

    fails("check", "--home", tmp_path)

    assert runs.last(home, runs.Run.FAILED_CHECK) > runs.last(home, runs.Run.CLEAN_CHECK) == 0
