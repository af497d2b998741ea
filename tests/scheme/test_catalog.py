"""The scheme against a catalog of the exchange's manuals, which is not part of the project."""

import json

import pytest

from p2d.scheme.codes import CODE_TEXTS
from p2d.scheme.commands import COMMANDS
from p2d.scheme.commands.common import SYSTEM_REPLIES
from p2d.scheme.message import parameters, reply_class
from p2d.scheme.streams import STREAMS
from support import needs

# The catalog's defaults for the fields that p2d leaves as they are, unless a command names them.
AS_BEFORE = {
    "FutChangeClientMoney": {
        "limit_money": "0",
        "limit_pledge": "0",
        "coeff_liquidity": "0",
        "coeff_go": "1",
        "limit_spot_buy": "-1",
        "no_fut_discount": 0,
    },
    "FutChangeClientVcb": {"coeff_go": "1", "limit_spot": "-1"},
    "FutChangeBrokerVcb": {"limit_spot": "-1"},
    "FutChangeBFMoney": {"limit_money": "0", "limit_pledge": "0"},
    "FutChangeMoney": {"limit_spot_buy": "-1"},
}


@pytest.fixture(scope="module")
def catalog():
    return json.loads((needs.shared_folder() / "spec" / "catalog.json").read_text(encoding="utf-8"))


def listed(message):
    in_catalog = AS_BEFORE.get(message.__name__, {})
    assert all(p.default in ("", -1) for p in parameters(message) if p.name in in_catalog)
    return [
        [p.name, p.type] if p.required else [p.name, p.type, in_catalog.get(p.name, p.default)]
        for p in parameters(message)
    ]


def test_streams_are_the_catalogs(catalog):
    assert list(STREAMS) == list(catalog["streams"])


@pytest.mark.parametrize("name", STREAMS)
def test_tables_and_fields_are_in_the_catalogs_order(catalog, name):
    declared = [
        (table.name, [[field.name, field.type] for field in table.row.FIELDS])
        for table in STREAMS[name].tables.values()
    ]
    assert declared == list(catalog["streams"][name].items())


def test_commands_are_the_catalogs(catalog):
    declared = {}
    for command in COMMANDS.values():
        reply = reply_class(command)
        declared[command.__name__] = {
            "id": command.TYPE,
            "reply_id": reply.TYPE if reply else None,
            "fields": listed(command),
            "reply": listed(reply) if reply else [],
        }
    assert declared == catalog["commands"]


def test_system_replies_are_the_catalogs(catalog):
    declared = {
        reply.__name__.removesuffix("Reply"): {"id": reply.TYPE, "fields": listed(reply)}
        for reply in SYSTEM_REPLIES
    }
    assert declared == catalog["system_replies"]


def test_return_codes_are_the_catalogs(catalog):
    assert list(CODE_TEXTS) == catalog["return_codes"]
