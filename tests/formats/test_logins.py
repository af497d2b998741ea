"""The columns of logins.csv for flood limits, Cancel on Disconnect, sponsors and addresses."""

import pytest

from p2d.formats.errors import FileError
from p2d.formats.refdata import read_definitions, write_definitions
from p2d.home.sandbox import SANDBOX

SPONSORS = (
    "login,account,rights,master1,master2,cancel_on_drop_copy_disconnect\n"
    "firm,Q1,trade,,,\n"
    "broker,Q1DU,trade,,,\n"
    "rival,Z9AA,trade,,,\n"
    "reader,Q1DU,,,,\n"
    "robot,Q1DU001,trade,broker,,\n"
)


@pytest.fixture
def read(tmp_path):
    write_definitions(tmp_path, SANDBOX)

    def read(text):
        (tmp_path / "logins.csv").write_text(text)
        return read_definitions(tmp_path)

    return read


def test_by_default_only_other_commands_are_limited_and_nothing_is_cancelled(read):
    (ann,) = read("login\nann\n").logins

    assert (ann.trading_rate, ann.other_rate, ann.masters) == (0, 500, ())
    assert not ann.cancels_on_disconnect
    assert not ann.cancels_without_master
    assert ann.addresses == ()


def test_every_column_is_read_and_survives_a_round_trip(read, tmp_path):
    definitions = read(
        "login,account,rights,trading_rate,other_rate,cancel_on_disconnect,"
        "master1,master2,cancel_on_drop_copy_disconnect\n"
        "ann,Q1DU001,trade,30,0,yes,broker,firm,yes\n"
        "bob,Q1DU002,trade,3000,7,no,,broker,no\n"
        "broker,Q1DU,trade,,,,,,\n"
        "firm,Q1,trade,,,,,,\n"
    )

    ann, bob = definitions.logins[:2]
    assert (ann.trading_rate, ann.other_rate, ann.masters) == (30, 0, ("broker", "firm"))
    assert (ann.cancels_on_disconnect, ann.cancels_without_master) == (True, True)
    assert (bob.first_master, bob.second_master) == ("", "broker")
    assert (bob.cancels_on_disconnect, bob.cancels_without_master) == (False, False)
    write_definitions(tmp_path, definitions)
    assert read_definitions(tmp_path) == definitions


@pytest.mark.parametrize(
    ("cells", "cause"),
    [
        ("nobody,,", "its master nobody is not defined"),
        ("broker,nobody,", "its master nobody is not defined"),
        ("broker,broker,", "master1 and master2 are the same login"),
        ("ann,,", "its master ann is sponsored itself"),
        ("robot,,", "its master robot is sponsored itself"),
        ("reader,,", "its master reader lacks the right trade"),
        (",rival,", "its master rival does not act for this login's account"),
        (",,yes", "cancel_on_drop_copy_disconnect needs master1 or master2"),
        ("@operator,,", "master1 must be up to 20 letters"),
    ],
)
def test_a_wrong_master_is_refused_with_its_line_and_cause(read, cells, cause):
    with pytest.raises(FileError, match=rf"logins\.csv:7: {cause}"):
        read(f"{SPONSORS}ann,Q1DU001,trade,{cells}\n")


@pytest.mark.parametrize(
    ("column", "value"),
    [
        ("trading_rate", "-1"),
        ("trading_rate", "1.5"),
        ("other_rate", "many"),
        ("other_rate", "9" * 20),
        ("cancel_on_disconnect", "perhaps"),
        ("addresses", "localhost"),
        ("addresses", "10.0.0.1/24"),
        ("addresses", "127.0.0.1 10.0.0.256"),
    ],
)
def test_a_wrong_value_is_refused_with_its_line_and_column(read, column, value):
    with pytest.raises(FileError, match=rf"logins\.csv:2: .*{column}"):
        read(f"login,{column}\nann,{value}\n")


def test_addresses_and_networks_are_read_and_survive_a_round_trip(read, tmp_path):
    definitions = read('login,addresses\nann,"10.0.0.0/24, ::1 127.0.0.1"\n')

    assert definitions.logins[0].addresses == ("10.0.0.0/24", "::1", "127.0.0.1")
    write_definitions(tmp_path, definitions)
    assert read_definitions(tmp_path) == definitions


def test_a_drop_copy_login_can_be_a_master(read):
    definitions = read(f"{SPONSORS}copy,Q1,drop_copy,,,\nann,Q1DU001,trade,copy,,yes\n")

    assert definitions.logins[-1].masters == ("copy",)


@pytest.mark.parametrize("account", ["", "*"])
def test_a_drop_copy_is_of_one_member(read, account):
    with pytest.raises(FileError, match=r"logins\.csv:2: a login that gets a drop copy needs"):
        read(f"login,account,rights\nann,{account},drop_copy\n")


def test_a_provider_must_be_able_to_trade(read):
    with pytest.raises(FileError, match=r"logins\.csv:2: a provider also needs the right trade"):
        read("login,account,rights\nann,Q1DU001,provider\n")
