"""Requests to exercise, central strikes and volatility. Orders in options are in `orders`."""

from p2d.scheme.commands.admin import SetVolatility
from p2d.scheme.commands.options import OptChangeExpiration, OptRecalcCS
from p2d.scheme.streams import OPTINFO, POS

from .core import sometimes
from .money import DELETE, SET


def _requests(work, rows, **fields):
    """For the account and the option of one of these rows."""
    options = {isin_id: each.isin for isin_id, each in work.contracts.items() if each.series}
    for row in work.one_of([row for row in rows if row.isin_id in options]):
        account = row.client_code
        named = {"broker_code": account[:4], "code": account[4:], "isin": options[row.isin_id]}
        yield work.login_for(account), OptChangeExpiration(**named, order_id=0, **fields)


@sometimes(4)
def ask_to_exercise(work):
    longs = [row for row in work.server.rows(POS["position"]) if row.pos > 0]
    yield from _requests(work, longs, mode=SET, amount=work.pick([1, 2, 1000]))


@sometimes(1)
def withdraw_request(work):
    yield from _requests(work, work.server.rows(OPTINFO["opt_exp_orders"]), mode=DELETE)


@sometimes(0.7)
def recalculate_central_strike(work):
    yield work.pick(["lp", "z9aa", "buyer"]), OptRecalcCS(isin_id=work.future().isin_id)


@sometimes(1)
def set_volatility(work):
    for option in work.some_options():
        curve = {"a": f"{work.pick([0, 15, 40])}.{work.serial()}", "d": work.pick(["", "-30", "5"])}
        yield "admin", SetVolatility(series=work.pick([option.series, option.isin]), **curve)
