"""Both clients and the command line over TLS, on loopback."""

import os
import socket
import time
from datetime import UTC, datetime, timedelta

import pytest
import trustme

import p2d
from p2d.daemon.listening import Endpoints
from p2d.events import Close, Online, Transaction
from p2d.formats.config import read_config
from p2d.formats.errors import FileError
from p2d.home import Home, HomeError
from p2d.testing import Exchange
from support import cli
from support.certificates import certify_with_openssl
from support.homes import wait_until
from support.orders import buy, place

AUTHORITY, STRANGER = trustme.CA(), trustme.CA()
TRADES = "FORTS_FUTTRADE_REPL"


def certify(folder, authority=AUTHORITY, name="127.0.0.1", **options):
    issued = authority.issue_cert(name, **options)
    issued.cert_chain_pems[0].write_to_path(folder / "tls.crt")
    issued.private_key_pem.write_to_path(folder / "tls.key")


def make_home(folder):
    home = Home(folder)
    home.create_sandbox()
    home.config.write_text('sandbox = true\n[listen]\ntls = "127.0.0.1:0"\ntcp = "127.0.0.1:0"\n')
    certify(folder)
    return home


@pytest.fixture(scope="module")
def daemon(tmp_path_factory):
    with Exchange(make_home(tmp_path_factory.mktemp("tls")).folder) as exchange:
        _, exchange.tcp, exchange.tls = exchange.status()["urls"]
        exchange.cafile = exchange.home / "ca.pem"
        AUTHORITY.cert_pem.write_to_path(exchange.cafile)
        yield exchange
    assert "Traceback" not in exchange.log.read_text()
    assert "eof_received" not in exchange.log.read_text()


@pytest.fixture
def renew(daemon):
    def renew(*arguments, **options):
        certify(daemon.home, *arguments, **options)
        daemon.reload()

    yield renew
    renew()


@pytest.fixture(autouse=True)
def nothing_is_trusted_by_default(monkeypatch):
    monkeypatch.delenv("P2D_CAFILE", raising=False)


def until(listener, kind):
    events = [listener.poll(30)]
    while not isinstance(events[-1], kind):
        assert events[-1] is not None
        events.append(listener.poll(30))
    return events


def order_ids(events):
    tables = (event.tables for event in events if isinstance(event, Transaction))
    return [row.id_ord for each in tables for row in each.get("orders_log", ())]


def test_a_large_pipeline_a_stalled_listener_and_a_catch_up(daemon, connect):
    buyer = connect(daemon.tls, cafile=daemon.cafile)
    stalled = buyer.listen(TRADES, "online", tables=["orders_log"])
    until(stalled, Online)

    replies = buyer.call_many([buy(1, 86000 + n % 100) for n in range(10_000)])

    ids, seen = [reply.order_id for reply in replies], []
    assert {reply.code for reply in replies} == {0}
    while len(seen) < len(ids):
        seen += order_ids(until(stalled, Transaction))
    assert seen == ids
    late = buyer.listen(TRADES, "snapshot", tables=["orders_log"])
    assert order_ids(until(late, Online))[-len(ids) :] == ids


def test_a_listener_reconnects_but_not_to_a_stranger(daemon, connect, renew):
    listener = connect(daemon.tls, "small", cafile=daemon.cafile).listen(TRADES, "online")
    until(listener, Online)
    daemon.drop_links("small")
    order_id = place(daemon.connect("small"), buy(1, 86000, client_code="002"))
    until(listener, Close)
    assert order_ids(until(listener, Online)) == [order_id]

    renew(STRANGER)
    daemon.drop_links("small")
    with pytest.raises(p2d.CertificateRefused):
        until(listener, Online)


def test_the_authority_and_the_name_are_verified(daemon, connect, renew):
    with pytest.raises(p2d.CertificateRefused, match="local issuer"):
        connect(daemon.tls)
    renew(STRANGER)
    with pytest.raises(p2d.CertificateRefused, match="refused"):
        connect(daemon.tls, cafile=daemon.cafile)
    renew(name="other.example")
    with pytest.raises(p2d.CertificateRefused, match="mismatch"):
        connect(daemon.tls, cafile=daemon.cafile)


def test_an_authority_made_with_openssl_is_trusted(daemon, connect, renew, tmp_path):
    certify_with_openssl(tmp_path)
    for name in ("tls.crt", "tls.key"):
        (daemon.home / name).write_bytes((tmp_path / name).read_bytes())
    daemon.reload()

    assert place(connect(daemon.tls, cafile=tmp_path / "ca.pem"), buy(1, 86000))


def test_an_intermediate_authority_may_be_trusted_alone(daemon, connect, renew, tmp_path):
    intermediate = STRANGER.create_child_ca()
    intermediate.cert_pem.write_to_path(tmp_path / "ca.pem")
    renew(intermediate)
    assert place(connect(daemon.tls, cafile=tmp_path / "ca.pem"), buy(1, 86000))

    renew(STRANGER.create_child_ca())
    with pytest.raises(p2d.CertificateRefused):
        connect(daemon.tls, cafile=tmp_path / "ca.pem")


def test_mistakes_are_told_apart(daemon, connect):
    for url, options, cause in [
        (daemon.tls.replace("tls", "tcp"), {}, "link was lost|does not speak"),
        (daemon.tcp.replace("tcp", "tls"), {"cafile": daemon.cafile}, "no TLS at"),
        (daemon.tcp, {"cafile": daemon.cafile}, "is not encrypted"),
        (daemon.tls, {"cafile": daemon.home / "none"}, "cannot trust .* No such file"),
        (daemon.tls, {"cafile": daemon.home / "p2d.toml"}, "no PEM certificate"),
    ]:
        with pytest.raises(p2d.ConnectionFailed, match=cause):
            connect(url, **options)
    with pytest.raises(p2d.LoginRefused, match="wrong login or password"):
        connect(daemon.tls, "lp", password="wrong", cafile=daemon.cafile)


def test_a_silent_server_times_out(daemon, connect):
    with socket.create_server(("127.0.0.1", 0)) as silent:
        url, started = f"tls://127.0.0.1:{silent.getsockname()[1]}", time.monotonic()
        with pytest.raises(p2d.ConnectionFailed, match="timed out"):
            connect(url, timeout=0.05, cafile=daemon.cafile)
    assert time.monotonic() - started < 5


def test_renewal_spares_open_links_and_a_bad_one_changes_nothing(daemon, renew, tmp_path):
    STRANGER.cert_pem.write_to_path(tmp_path / "new.pem")
    old_link = p2d.connect(daemon.tls, "buyer", "buyer", cafile=daemon.cafile)
    renew(STRANGER, key_type=trustme.KeyType.RSA)  # The old, elliptic one would be preferred.
    (daemon.home / "tls.key").write_text("half a key")
    daemon.reload()

    with old_link, p2d.connect(daemon.tls, "buyer", "buyer", cafile=tmp_path / "new.pem") as new:
        assert place(old_link, buy(1, 86000)) < place(new, buy(1, 86000))
    assert "the old certificate stays" in daemon.status()["warnings"][0]
    renew()
    assert daemon.status()["warnings"] == []


@pytest.mark.parametrize(
    ("years", "cause"),
    [
        ((2001, 2002), "expired at 2002-01-01 00:00:00 UTC"),
        ((2201, 2202), "is not valid until 2201-01-01 00:00:00 UTC"),
    ],
)
def test_a_good_certificate_outlasts_one_that_is_out_of_its_dates(daemon, renew, years, cause):
    not_before, not_after = (datetime(year, 1, 1, tzinfo=UTC) for year in years)

    for _ in range(2):
        renew(not_before=not_before, not_after=not_after)

        p2d.connect(daemon.tls, "buyer", "buyer", cafile=daemon.cafile).close()
        assert daemon.status()["warnings"] == [
            f"the old certificate stays, since the new one {cause}"
        ]


def test_a_certificate_that_came_early_takes_over_when_it_is_valid(daemon, renew, tmp_path):
    STRANGER.cert_pem.write_to_path(tmp_path / "new.pem")
    renew(STRANGER, not_before=datetime.now(UTC) + timedelta(seconds=2))

    wait_until(lambda: not daemon.status()["warnings"])

    p2d.connect(daemon.tls, "buyer", "buyer", cafile=tmp_path / "new.pem").close()


def test_a_start_with_an_expired_certificate_trades_and_warns(tmp_path):
    make_home(tmp_path)
    certify(tmp_path, not_after=datetime(2002, 1, 1, tzinfo=UTC))

    with Exchange(tmp_path) as exchange:
        place(exchange.connect("buyer"), buy(1, 86000))
        assert exchange.status()["warnings"] == [
            "TLS clients cannot connect, since the certificate expired at 2002-01-01 00:00:00 UTC"
        ]
        certify(tmp_path)
        (tmp_path / "tls.key").chmod(0o644)
        exchange.reload()
        assert exchange.status()["warnings"] == []
        assert (tmp_path / "tls.key").stat().st_mode & 0o777 == 0o600


def test_the_command_line_takes_its_authority_from_the_environment(daemon, tmp_path):
    environment = os.environ | {"P2D_CAFILE": str(daemon.cafile), "P2D_PASSWORD": "buyer"}
    command = ("mirror", "pos", "--once", "--to", tmp_path / "copy.db")

    result = cli.p2d(*command, "--url", daemon.tls, "--login", "buyer", env=environment)

    assert result.returncode == 0, result.stderr


def test_bad_key_files_stop_a_start(tmp_path):
    home, key = make_home(tmp_path), tmp_path / "tls.key"
    for spoil, cause in [
        (lambda: STRANGER.private_key_pem.write_to_path(key), "another certificate's"),
        (lambda: key.write_text(""), "must be PEM"),
        (key.unlink, "cannot read .*tls.key: No such file"),
    ]:
        spoil()
        with pytest.raises(HomeError, match=cause):
            Endpoints(home, read_config(home.config))


@pytest.mark.parametrize("host", ["0.0.0.0", "[::]", "192.0.2.1", "box.example"])
def test_plain_tcp_beyond_loopback_needs_a_setting(tmp_path, host):
    path = tmp_path / "p2d.toml"
    path.write_text(f'[listen]\ntcp = "{host}:4001"\n')
    with pytest.raises(FileError, match=r"p2d\.toml:2: .*allow_plain_tcp = true"):
        read_config(path)

    path.write_text(path.read_text() + "allow_plain_tcp = true\n")
    assert read_config(path).tcp == (host.strip("[]"), 4001)


@pytest.mark.parametrize("host", ["127.0.0.2", "[::1]", "localhost"])
def test_loopback_needs_none(tmp_path, host):
    (tmp_path / "p2d.toml").write_text(f'[listen]\ntcp = "{host}:4001"\n')
    assert read_config(tmp_path / "p2d.toml").tcp
