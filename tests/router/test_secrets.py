"""Who gets in by FIX and TWIME, through a real daemon."""

import json
import subprocess

import pytest
import zstandard

import p2d
from p2d.home import Home
from p2d.testing import Exchange
from support.fix_client import FixClient, expect
from support.homes import wait_until
from support.in_process import succeeds
from support.orders import buy, place
from support.twime_client import HEADER, SocketLink, TwimeClient

PORTS = "[listen]\nfix = 0\ntwime = 0\n"


@pytest.fixture
def real(tmp_path):
    """The sandbox's logins and passwords in a real home."""
    home = Home(tmp_path / "real")
    home.create_sandbox()
    home.config.write_text(f'{PORTS}[schedule]\nname = "always"\n')
    with Exchange(home.folder) as exchange:
        yield exchange


def admin(exchange, *words, password=None):
    return succeeds("admin", *words, "--home", exchange.home, new_password=password).strip()


def fix(exchange, sender):
    return FixClient(SocketLink(exchange.fix_address, 10), sender)


def twime_answer(exchange, credentials):
    with TwimeClient.over_socket(exchange.twime_address) as client:
        return client.ask("Establish", KeepaliveInterval=10_000, Credentials=credentials)[0].name


def test_a_wrong_password_is_refused_even_in_a_sandbox(exchange):
    with fix(exchange, "buyer") as robot:
        robot.link.send(robot.encode("A", "98=0|108=30|554=wrong"))
        expect(robot.order(), "35=5|58=wrong login or password")
    assert exchange.sql("select count(*) from futtrade_orders_log") == [(0,)]
    with fix(exchange, "buyer") as robot:
        robot.link.send(robot.encode("A", "98=0|108=30|554=buyer"))
        expect(robot.send_bytes(robot.encode_order(), at_least=2), "35=A|34=1|554=", "150=0")


def test_a_real_home_wants_a_password_or_a_key_and_logs_each_refusal(real):
    with fix(real, "q1") as robot:
        assert "554" in robot.log_on()[0][58]
    assert twime_answer(real, "q1") == "EstablishmentReject"
    with fix(real, "q1") as robot:
        expect(robot.log_on("554=q1"), "35=A")

    log = real.log.read_text()
    assert "refused fix logon 'q1' from 127.0.0.1" in log and "refused twime logon 'q1'" in log


def test_a_logon_that_cannot_be_read_is_logged_and_a_silent_link_is_not(exchange):
    SocketLink(exchange.fix_address, 10).drop()
    with TwimeClient.over_socket(exchange.twime_address) as older_schema:
        older_schema.send_bytes(HEADER.pack(32, 5000, 19781, 6) + bytes(32))
        older_schema.expect("Terminate")
    with fix(exchange, "buyer") as robot:
        robot.log_on(checksum_error=1, at_least=0)

    wait_until(lambda: "refused fix logon" in exchange.log.read_text())
    log = exchange.log.read_text()
    assert "refused twime logon" in log and log.count("no well-formed logon") == 2


def test_a_password_that_is_tried_as_twime_credentials_stays_out_of_the_log(real):
    admin(real, "password", "buyer", password="8 chars!")

    assert twime_answer(real, "8 chars!") == "EstablishmentReject"

    log = real.log.read_text()
    assert "refused twime logon" in log and "8 chars!" not in log


def test_a_key_names_its_login_and_is_written_nowhere(real):
    key, barred = admin(real, "key", "buyer"), admin(real, "key", "admin")
    mistyped = key[:-1] + "_"
    real.kill()
    real.start()

    with fix(real, key) as robot:
        expect(robot.log_on(), f"35=A|56={key}")
        expect(robot.order("55=none"), "150=8|1=Q1DU001")
        for tag in ("11", "526", "55", "1"):  # A robot may put its own name anywhere.
            expect(robot.order(f"{tag}={key}"), f"35=3|373=5|371={tag}")
        expect(robot.order(f"453=1|448={key}|447=D|452=7"), "35=3|371=448")
        expect(robot.ask("H", f"11=a|790={key}-1"), "35=3|371=790")
        expect(robot.order(f"55=none|50={key}|453=1|448={key}|447=D|452=12"), "150=8|103=1")
        expect(robot.ask("1", f"112={key}-1"), f"35=0|112={key}-1")
        expect(robot.ask("0", header=f"56={key}", at_least=2), "35=3|373=9", "35=5")
    assert twime_answer(real, key) == "EstablishmentAck"
    for refused in (mistyped, barred):  # The administrator has no addresses.
        with fix(real, refused) as robot:
            expect(robot.log_on(), "35=5")
        assert twime_answer(real, refused) == "EstablishmentReject"
    with pytest.raises(p2d.LoginRefused):
        p2d.connect(real.url, key, "a password")

    blobs = real.sql("select inputs from p2d_journal")
    written = (
        b"".join(zstandard.decompress(blob) for (blob,) in blobs)
        + json.dumps(real.status()).encode()
    )
    real.stop()
    for secret in (key[:-1], barred):
        assert secret.encode() not in written
        assert subprocess.run(["grep", "-rqaF", secret, real.home], check=False).returncode == 1
    assert real.log.read_text().count("refused") == 5


def test_a_new_secret_ends_the_links_of_the_old_one_and_no_others(real):
    key = admin(real, "key", "buyer")
    native = real.connect("buyer")
    with fix(real, "buyer") as by_password, TwimeClient.over_socket(real.twime_address) as by_key:
        by_password.log_on("554=buyer")
        by_key.establish(key)

        admin(real, "password", "buyer", password="a longer one")

        expect(by_password.read_messages(at_least=1), "35=5|58=the login's password has changed")
        with pytest.raises(p2d.Error):
            native.call(buy(1, 89_000))
        assert by_key.ask("OrderCancelRequest", OrderID=1)[0].name == "BusinessMessageReject"

        admin(real, "key", "buyer", "--remove")

        assert by_key.read_messages(at_least=1)[0].name == "Terminate"
    assert twime_answer(real, key) == "EstablishmentReject"


def test_removing_a_login_cancels_on_disconnect(exchange, buyer):
    cod = exchange.connect("cod")
    day = place(cod, buy(1, 89_000, client_code="003"))
    place(cod, buy(1, 89_000, client_code="003", date_exp="20260305"))
    place(buyer, buy(1, 89_000))

    for login in ("cod", "buyer"):
        admin(exchange, "remove-login", login)

    assert exchange.sql("select id_ord from futtrade_orders_log where action = 0") == [(day,)]


def test_beyond_loopback_the_ports_stay_closed_without_the_setting(tmp_path):
    """The address is one kept for documentation, so nothing could be opened on it by mistake."""
    home = Home(tmp_path)
    home.create_sandbox()
    home.config.write_text('sandbox = true\n[listen]\nfix = "192.0.2.1:0"\ntwime = 0\n')

    with Exchange(tmp_path) as exchange:
        status = exchange.status()

    assert list(status["gateways"]) == ["twime"]
    assert "listen.fix is closed" in status["warnings"][0]
    assert "allow_plain_tcp" in exchange.log.read_text()
