"""The bridge as a process, between a real daemon and real NATS servers."""

import json
import os
import shutil
import subprocess
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, closing, contextmanager, suppress

import apsw
import msgpack
import pytest
import trustme
import zstandard

from p2d import CertificateRefused, ConnectionFailed, Error, LoginRefused
from p2d.bridge import Bridge, BridgeError, BridgeSilent, Source
from p2d.bridge.jetstream import JetStreamLog
from p2d.bridge.log import LogConflict, LogFull, parse_nats_url
from p2d.events import Close
from p2d.mirror import Mirror, Observer
from p2d.scheme.streams import STREAMS
from support.certificates import certify_with_openssl
from support.cli import COMMAND, p2d
from support.nats_cluster import PATIENCE_SECONDS, Cluster
from support.orders import buy, sell
from support.streams import FUTTRADE, POS, kinds, rows_of, until_online

BOTH = (FUTTRADE, POS)
SMALL_MESSAGES = "max_payload: 8192"


@pytest.fixture
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("nats")


@pytest.fixture
def server(folder):
    with Cluster(folder, 1, SMALL_MESSAGES) as server:
        yield server


@pytest.fixture
def bridges(exchange):
    """Starts a bridge for the buyer."""
    with ExitStack() as stack:

        def start(url, *options, streams=BOTH):
            command = [*COMMAND, "bridge", *streams, "--to", url, "--login", "buyer", *options]
            environment = os.environ | {"P2D_PASSWORD": "buyer", "P2D_HOME": str(exchange.home)}
            process = stack.enter_context(subprocess.Popen(command, env=environment))
            stack.callback(process.kill)
            return process

        yield start


class Notices(Observer):
    def __init__(self):
        self.texts = []

    def notice(self, text):
        print(text)
        self.texts.append(text)

    @property
    def reloads(self):
        return sum("reloading" in text for text in self.texts)


def eventually(condition):
    deadline = time.monotonic() + PATIENCE_SECONDS
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.05)


@contextmanager
def mirroring(url, path, streams=BOTH):
    notices = Notices()
    mirror = Mirror(url, streams, path, observer=notices)
    with ThreadPoolExecutor(1) as pool:
        outcome = pool.submit(mirror.run)
        try:
            eventually(lambda: mirror.is_current or outcome.done())
            yield notices
        finally:
            mirror.stop()
            outcome.result()


def trade(exchange, count=1):
    with exchange.connect("buyer") as buyer, exchange.connect("seller") as seller:
        seller.call(sell(count, 90000))
        buyer.call_many([buy(1, 90000, comment=os.urandom(10).hex()) for _ in range(count)])


@contextmanager
def trading(exchange):
    stop = threading.Event()

    def work():
        while not stop.wait(0.05):
            with suppress(Error):
                trade(exchange, 3)

    with ThreadPoolExecutor(1) as pool:
        outcome = pool.submit(work)
        try:
            yield
        finally:
            stop.set()
            outcome.result()


def sql(path, statement):
    with closing(apsw.Connection(str(path), flags=apsw.SQLITE_OPEN_READONLY)) as connection:
        connection.set_busy_timeout(5000)
        return connection.execute(statement).fetchall()


def assert_converges(exchange, path, streams=BOTH):
    with exchange.connect("buyer") as gateway:
        expected = {
            STREAMS[stream][name].sql_name: [tuple(row.raw) for row in rows]
            for stream in streams
            for name, rows in gateway.snapshot(stream).items()
        }
    eventually(
        lambda: all(
            sql(path, f"select * from {name} order by replID") == rows
            for name, rows in expected.items()
        )
    )


def assert_late_reader_converges(exchange, url, path, streams=BOTH):
    result = p2d("mirror", *streams, "--to", path, "--url", url, "--once")
    assert result.returncode == 0, result.stderr
    assert_converges(exchange, path, streams)


def test_the_mirror_ends_equal_after_kills_and_losses_on_three_nodes(exchange, bridges, folder):
    path, name = folder / "copy.db", f"desk_{FUTTRADE}"

    def await_deals():
        (last,) = exchange.sql("select max(id_deal) from futtrade_deal")[0]
        eventually(lambda: sql(path, f"select 1 from futtrade_deal where id_deal > {last or 0}"))

    with Cluster(folder, 3, SMALL_MESSAGES) as cluster:
        url = cluster.url("desk")
        trade(exchange, 2000)  # many messages' worth, in one transaction
        bridge = bridges(url, "--replicas", "3")
        with mirroring(url, path) as notices:
            with trading(exchange):
                await_deals()
                leader = cluster.ask("stream_info", name).cluster.leader
                cluster.kill(leader)
                await_deals()
                cluster.start(leader)

                bridge.kill()
                bridges(url, "--replicas", "3")
                await_deals()

                exchange.kill()
                exchange.start()
                await_deals()
            assert_converges(exchange, path)
            assert notices.reloads == 0

            with trading(exchange):
                cluster.ask("delete_msg", name, 3)
                eventually(lambda: notices.reloads)
                cluster.ask("delete_stream", f"desk_{POS}")
                await_deals()
            trade(exchange)
            assert_converges(exchange, path)
        assert_late_reader_converges(exchange, url, folder / "late.db")


def test_each_kind_of_loss_is_refilled(exchange, bridges, server, folder):
    url, path, name = server.url("p2d"), folder / "copy.db", f"p2d_{FUTTRADE}"

    def lose_the_tail():
        server.kill("n0")
        shutil.copytree(folder / "n0", folder / "older")
        server.start("n0")
        trade(exchange)
        assert_converges(exchange, path)
        server.kill("n0")
        shutil.rmtree(folder / "n0")
        (folder / "older").rename(folder / "n0")
        server.start("n0")

    bridges(url)
    with mirroring(url, path) as notices:
        for lose in (
            lose_the_tail,
            lambda: server.ask("purge_stream", name, keep=1),
            lambda: server.ask("purge_stream", name),
            lambda: server.ask("publish", f"p2d.{FUTTRADE}", b"junk"),
            lambda: exchange.change_life_number(FUTTRADE),
        ):
            reloads = notices.reloads
            lose()
            trade(exchange)
            eventually(lambda: notices.reloads > reloads)  # noqa: B023
            assert_converges(exchange, path)
    assert_late_reader_converges(exchange, url, folder / "late.db")


def test_two_bridges_publish_each_row_once_and_old_days_are_dropped(
    exchange, bridges, server, folder
):
    url, path, name = server.url("p2d"), folder / "copy.db", f"p2d_{FUTTRADE}"
    both = [bridges(url, "--max-megabytes", "1") for _ in range(2)]
    with mirroring(url, path) as notices:
        for _ in range(4):
            exchange.clear_logs(FUTTRADE)
            trade(exchange, 2000)
            assert_converges(exchange, path)
        eventually(lambda: server.ask("stream_info", name).state.first_seq > 1)
        both[0].terminate()
        trade(exchange)
        assert_converges(exchange, path)
        assert (notices.reloads, both[0].wait()) == (0, 0)
    assert_late_reader_converges(exchange, url, folder / "late.db")


def test_tail_the_documented_format_and_a_dead_bridge(exchange, bridges, server):
    url = server.url("p2d")
    assert "does a bridge publish it" in p2d("tail", "pos", "--url", url).stderr
    trade(exchange, 5)
    bridge = bridges(url, streams=[POS])
    first = msgpack.unpackb(server.ask("get_last_msg", f"p2d_{POS}", f"p2d.{POS}").data)

    def rows(*options, **more):
        lines = p2d("tail", "pos", "--mode", "snapshot", "--json", *options, **more).stdout
        return [each for each in map(json.loads, lines.splitlines()) if each["event"] == "Row"]

    direct = rows("--url", exchange.url, "--login", "buyer", password="buyer")
    assert rows("--url", url) == direct != []

    assert first[0] == "p2d/1"
    last = msgpack.unpackb(server.ask("get_last_msg", f"p2d_{POS}", f"p2d.{POS}").data)
    start = msgpack.unpackb(server.ask("get_msg", f"p2d_{POS}", last[8][0]).data)
    lifenum, _, tables, _ = msgpack.unpackb(zstandard.decompress(start[7]))
    assert (lifenum, len(tables["position"])) == (last[8][3], 1)

    options = ["--to", url, "--url", exchange.url, "--login"]
    other = p2d("bridge", "pos", *options, "seller", password="seller")
    assert "use another prefix" in other.stderr

    bridge.kill()
    bridge.wait()
    with Source(url, timeout=0.5) as source, pytest.raises(BridgeSilent):
        until_online(source.listen(POS))


def test_rows_leave_nats_when_the_login_is_narrowed_and_when_it_is_blocked(
    exchange, bridges, server, folder
):
    url, path, logins = server.url("p2d"), folder / "copy.db", exchange.home / "refdata/logins.csv"

    def state():
        return server.ask("stream_info", f"p2d_{POS}").state

    trade(exchange)
    bridge = bridges(url, streams=[POS])
    with mirroring(url, path, [POS]):
        assert sql(path, "select client_code from pos_position") == [("Q1DU001",)]
        last = state().last_seq
        logins.write_text(logins.read_text().replace("buyer,Q1DU001", "buyer,Q1DU002"))
        exchange.reload()
        eventually(lambda: state().first_seq > last)
        assert_converges(exchange, path, [POS])

    with Source(url) as source, source.listen(POS) as listener:
        assert rows_of(until_online(listener), "position") == []
        assert p2d("admin", "block", "buyer", "--home", exchange.home).returncode == 0
        assert (listener.poll(float("inf")), list(listener)) == (Close("blocked"), [])
    assert (bridge.wait(PATIENCE_SECONDS), state().messages) == (1, 1)


def test_jetstream_stores_a_retry_once_and_refuses_a_rival_and_an_excess(server):
    with JetStreamLog(parse_nats_url(server.url("p2d")), POS) as log:
        log.claim("buyer", 1, 1000)
        for _ in range(2):
            log.append(1, "a", b"one")
        log.append(2, "b", b"two")
        log.append(1, "a", b"one")
        for sequence, payload in [(2, b"other"), (2, b"two"), (4, b"after a gap")]:
            with pytest.raises(LogConflict):
                log.append(sequence, "c", payload)
        with pytest.raises(LogFull):
            log.append(3, "d", bytes(2000))

        assert [log.get(number) for number in (1, 2, 3)] == [b"one", b"two", None]


def test_a_retry_is_recognised_after_the_server_has_forgotten_its_id(server):
    """Every version of the server then answers it with 10071, a wrong last sequence."""
    with JetStreamLog(parse_nats_url(server.url("p2d")), POS) as log:
        log.claim("buyer", 1, 1000)
        config = server.ask("stream_info", f"p2d_{POS}").config
        server.ask("update_stream", config, duplicate_window=0.1)
        log.append(1, "a", b"one")
        log.append(2, "b", b"two")
        time.sleep(0.5)

        log.append(2, "b", b"two")

        assert log.extent().count == 2


def test_tls_and_a_reader_with_only_the_documented_permissions(bridges, folder, monkeypatch):
    authority, name = trustme.CA(), f"p2d_{POS}"
    authority.cert_pem.write_to_path(folder / "ca.pem")
    authority.issue_cert("127.0.0.1").private_key_and_cert_chain_pem.write_to_path(folder / "pem")
    allowed = [f"$JS.API.{each}.{name}" for each in ("STREAM.INFO", "STREAM.MSG.GET")]
    allowed += [f"$JS.API.CONSUMER.CREATE.{name}"]
    allowed += [f"$JS.API.CONSUMER.{each}.{name}.*" for each in ("MSG.NEXT", "DELETE")]
    settings = f"""
        tls {{cert_file: pem, key_file: pem}}
        authorization {{users: [
            {{user: writer, password: word}}
            {{user: reader, password: word, permissions: {{publish: {json.dumps(allowed)}}}}}
        ]}}"""
    monkeypatch.setenv("P2D_NATS_CAFILE", str(folder / "ca.pem"))
    monkeypatch.setenv("P2D_NATS_USER", "writer")
    monkeypatch.setenv("P2D_NATS_PASSWORD", "word")
    with Cluster(folder, 1, settings) as server, Source(server.url("p2d")) as source:
        bridges(server.url("p2d"))
        monkeypatch.setenv("P2D_NATS_USER", "reader")
        with mirroring(server.url("p2d"), folder / "copy.db", [POS]):
            assert kinds(until_online(source.listen(POS)))[:2] == ["Open", "LifeNum"]
        with pytest.raises(LoginRefused, match="permissions violation"):
            source.listen(FUTTRADE)
        monkeypatch.setenv("P2D_NATS_PASSWORD", "wrong")
        with pytest.raises(Error, match="refused the login"):
            source.listen(POS)


def test_a_server_without_jetstream_is_named_as_the_cause(folder):
    server = Cluster(folder, 1)
    (folder / "n0.conf").write_text(f"listen: 127.0.0.1:{server.ports['n0']}\n")

    with server, pytest.raises(Error, match="JetStream does not answer; is it enabled"):
        Source(server.url("p2d")).listen(POS)


def test_a_cafile_forbids_a_plain_link(server, monkeypatch):
    monkeypatch.setenv("P2D_NATS_CAFILE", "")

    with pytest.raises(CertificateRefused, match="secure connection"):
        Source(server.url("p2d")).listen(POS)


def run_bridge(exchange, url, **options):
    deadline = time.monotonic() + PATIENCE_SECONDS
    bridge = Bridge(exchange.url, BOTH, url, login="buyer", password="buyer", **options)
    bridge.run(until=lambda: time.monotonic() > deadline)


def tls_server(folder, authority):
    folder.mkdir()
    authority.issue_cert("127.0.0.1").private_key_and_cert_chain_pem.write_to_path(folder / "pem")
    return Cluster(folder, 1, "tls {cert_file: pem, key_file: pem}")


@pytest.fixture
def authority(folder, monkeypatch):
    authority = trustme.CA()
    authority.cert_pem.write_to_path(folder / "ca.pem")
    monkeypatch.setenv("P2D_NATS_CAFILE", str(folder / "ca.pem"))
    return authority


def test_a_bad_certificate_stops_the_bridge_and_the_mirror(exchange, folder, authority):
    with tls_server(folder / "stranger", trustme.CA()) as server:
        with pytest.raises(CertificateRefused, match="local issuer certificate; see P2D_NATS_CA"):
            run_bridge(exchange, server.url("p2d"))
        with pytest.raises(CertificateRefused):
            Mirror(server.url("p2d"), BOTH, folder / "copy.db").run()


@pytest.mark.parametrize("variable", ["P2D_NATS_CAFILE", "SSL_CERT_FILE"])
def test_an_authority_made_with_openssl_is_trusted(folder, monkeypatch, variable):
    certify_with_openssl(folder)
    monkeypatch.setenv(variable, str(folder / "ca.pem"))

    with (
        Cluster(folder, 1, "tls {cert_file: tls.crt, key_file: tls.key}") as server,
        JetStreamLog(parse_nats_url(server.url("p2d")), POS) as log,
    ):
        log.claim("buyer", 1, 1000)
        assert log.extent().count == 0


def test_one_bad_certificate_is_not_final_beside_a_server_that_is_good_or_down(folder, authority):
    with (
        tls_server(folder / "bad", trustme.CA()) as bad,
        tls_server(folder / "good", authority) as good,
    ):
        address = parse_nats_url(f"nats://127.0.0.1:{bad.ports['n0']},127.0.0.1:{good.ports['n0']}")
        for _ in range(6):  # The servers are tried in any order.
            with JetStreamLog(address, POS) as log:
                log.claim("buyer", 1, 1000)

        good.kill("n0")
        with pytest.raises(ConnectionFailed) as caught, JetStreamLog(address, POS):
            pass
        assert caught.type is ConnectionFailed


@pytest.mark.parametrize("size", [1, 3])
def test_too_little_storage_stops_the_bridge(exchange, folder, size):
    with Cluster(folder, size) as cluster, pytest.raises(BridgeError, match="lower --max-mega"):
        run_bridge(exchange, cluster.url("p2d"), replicas=size, max_megabytes=2**20)


def test_refusals_that_would_last_are_final_and_name_a_remedy(folder):
    account = "jetstream {max_file: 4MB, max_streams: 2}, users: [{user: u, password: p}]"

    def claim(prefix, replicas=1, max_bytes=1000):
        with JetStreamLog(parse_nats_url(server.url(prefix)), POS) as log:
            log.claim("buyer", replicas, max_bytes)

    with Cluster(folder, 1, f"accounts {{A {{{account}}}}}\nno_auth_user: u") as server:
        server.ask("add_stream", name="other", subjects=["taken.>"])
        with pytest.raises(BridgeError, match="use another prefix"):
            claim("taken")
        with pytest.raises(BridgeError, match="use --replicas 1"):
            claim("p2d", replicas=3)
        claim("p2d")
        with pytest.raises(BridgeError, match="lower --max-megabytes"):
            claim("p2d", max_bytes=2**30)
        with pytest.raises(BridgeError, match="max_streams"):
            claim("third")

        server.ask("update_stream", server.ask("stream_info", f"p2d_{POS}").config, sealed=True)
        with (
            JetStreamLog(parse_nats_url(server.url("p2d")), POS) as log,
            pytest.raises(BridgeError, match="sealed stream; delete"),
        ):
            log.append(1, "a", b"one")
