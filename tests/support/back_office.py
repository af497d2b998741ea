"""Three days with something for each part of a statement and of the browser's pages.

On Monday `buyer` buys 2 Si-3.26 at 90000, and 3 calls at that strike for 1500. The future settles
at 90100 in the day and 90300 in the evening. On Tuesday its limit is cut by 1000.50, the future
settles at a mistyped 90030, and `small` is left 5000. On Wednesday the price is put at 90400.
"""

import re
import subprocess
from contextlib import contextmanager

from p2d.messages import OptAddOrder
from p2d.scheme.commands import admin
from support.cli import COMMAND
from support.orders import buy, place, sell

BUYER, SMALL, SELLER = "Q1DU001", "Q1DU002", "Z9AA001"
CALL = "Si-3.26M160326CA90000"
FORMULA = "=1+1<b>"


def three_days(exchange):
    buyer, seller, small = map(exchange.connect, ("buyer", "seller", "small"))

    def settle(price, until):
        exchange.set_settlement_price("Si-3.26", price)
        exchange.set_settlement_price(CALL, 1500)
        exchange.advance_to(until)

    exchange.administer(admin.SetUsdRate(rate="77.2264"))
    place(seller, sell(3, 90000, comment="2026-03-02"))
    place(buyer, buy(2, 90000, comment=FORMULA))
    place(small, buy(1, 90000, client_code="002"))
    for gateway, side in ((seller, 2), (buyer, 1)):
        order = OptAddOrder(isin=CALL, client_code="001", type=1, dir=side, amount=3, price="1500")
        place(gateway, order)
    settle(90100, "15:00")
    settle(90300, "2026-03-03 15:00")
    exchange.administer(admin.SetLimit(account=BUYER, amount="-1000.50", adds=1, reason="paid out"))
    exchange.administer(admin.SetLimit(account=SMALL, amount="5000", reason="paid out"))
    settle(90030, "2026-03-04 10:30")
    exchange.administer(admin.CorrectPrice(isin="Si-3.26", price="90400", reason="a typo"))


@contextmanager
def website(home):
    """Runs `p2d web` on a free port, and gives its address."""
    command = [*COMMAND, "web", "--home", home, "--port", "0"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as server:
        try:
            yield re.search(r"http://127\.0\.0\.1:\d+", server.stdout.readline())[0]
        finally:
            server.terminate()
