import os
import pwd
import re
import shutil
import tempfile
from pathlib import Path

import pytest

from p2d.messages import FutDelOrder, FutExchangeBFMoney, FutMoveOrder
from p2d.scheme.commands.admin import Deposit
from p2d.storage.ddl import sql_folder
from p2d.testing import Exchange
from support import rfs
from support.orders import IOC, buy, place, sell


@pytest.fixture(scope="session")
def sqlite3():
    return shutil.which("sqlite3") or pytest.skip("there is no sqlite3 program")


@pytest.fixture(scope="session")
def cookbook():
    """Gives the queries by name, with values written in for their parameters."""
    texts = {path.stem: path.read_text() for path in sorted(sql_folder().glob("queries/*.sql"))}

    def fill(**values):
        def literal(match):
            return repr(values[match[1]])

        return {name: re.sub(r":([a-z]+)\b", literal, text) for name, text in texts.items()}

    return fill


@pytest.fixture(scope="module")
def story():
    """A daemon that has cleared Monday 2 and Tuesday 3 March, and trades on Tuesday evening."""
    # Not under pytest's own folder, which only its owner may enter.
    with tempfile.TemporaryDirectory(prefix="p2d-sql-") as home:
        if os.geteuid() == 0:
            os.chown(home, -1, pwd.getpwnam("nobody").pw_gid)
            Path(home).chmod(0o2750)
        with Exchange(home) as exchange:
            _monday(exchange)
            _tuesday(exchange)
            yield exchange


def _monday(exchange):
    buyer, seller, small, master, sponsored = map(
        exchange.connect, ("buyer", "seller", "small", "q1du", "sma")
    )
    place(seller, sell(2, 90000))
    place(small, buy(2, 90000, client_code="002", comment="first"))
    exchange.advance(1.9996)
    place(seller, sell(3, 110010, isin="RTS-3.26"))
    place(buyer, buy(4, 110010, isin="RTS-3.26", type=IOC))
    place(buyer, buy(1, 87000, date_exp="20260303"))
    order = place(sponsored, buy(5, 89000, client_code="004"))
    moved = sponsored.call(FutMoveOrder(regime=0, order_id1=order, price1="89100"))
    assert master.call(FutDelOrder(order_id=moved.order_id1)).code == 0
    exchange.set_settlement_price("Si-3.26", 90300)
    exchange.advance_to("15:00")
    _clear(exchange, 88000, 110120)


def _tuesday(exchange):
    """Its session begins on Monday evening."""
    buyer, seller, provider, firm = map(exchange.connect, ("buyer", "seller", "lp", "q1"))
    for auto_confirm in (1, 0):
        stream = buyer.call(rfs.ask()).stream_id
        assert provider.call(rfs.quote(stream, offer=88100, auto_confirm=auto_confirm)).code == 0
        assert buyer.call(rfs.take(stream, 88100)).code == 0
    exchange.advance(3)
    assert buyer.call(rfs.close(stream)).code == 0
    exchange.administer(Deposit(broker="Q1DU", amount="1000.10"))
    exchange.administer(Deposit(broker="Q1DU", amount="700", pledge=1))
    transfer = FutExchangeBFMoney(
        mode=3, code_from="DU", code_to="00", amount_money="500.20", amount_pledge="0"
    )
    assert firm.call(transfer).code == 0
    exchange.advance_to("15:00")
    _clear(exchange, 88050, 110000)
    place(seller, buy(1, 110000, isin="RTS-3.26"))
    place(buyer, sell(1, 110000, isin="RTS-3.26"))
    stream = seller.call(rfs.ask(rfs.SELL)).stream_id
    assert provider.call(rfs.quote(stream, bid=88000)).code == 0
    assert seller.call(rfs.take(stream, 88000, rfs.SELL)).code == 0


def _clear(exchange, si, rts):
    exchange.set_settlement_price("Si-3.26", si)
    exchange.set_settlement_price("RTS-3.26", rts)
    exchange.advance_to("19:00")
