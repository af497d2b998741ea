"""The takers, which trade with the maker's quotes and exercise some of their options."""

from random import Random
from typing import Final

from p2d.scheme import flags
from p2d.tools.bots.links import CLIENT_CODES, TAKERS, Links
from p2d.tools.bots.markets import (
    Market,
    OptionMarket,
    Quote,
)

MAX_TAKE_AMOUNT: Final = 12
# In each instrument, legs included, but for exercises and futures that expire into spot. Delivery
# moves the whole value of spot, so this also keeps a day's payments to a few percent of a limit.
MAX_TAKER_POSITION: Final = 50

_REACH: Final = 3  # in price steps


class Takers:
    def __init__(self, links: Links, random: Random) -> None:
        self._links = links
        self._random = random

    def take(self, market: Market) -> None:
        login = self._random.choice(TAKERS)
        exposures = market.exposures(self._links.positions(login))
        # The longer it is, the likelier it is to sell.
        buys = self._random.uniform(-1, 1) > sum(exposures) / len(exposures) / MAX_TAKER_POSITION
        side, sign = (flags.BUY, 1) if buys else (flags.SELL, -1)
        room = MAX_TAKER_POSITION - max(sign * each for each in exposures)
        amount = min(self._random.randint(1, MAX_TAKE_AMOUNT), room)
        price = market.price(sign * self._random.randint(1, _REACH))
        if price is not None and amount > 0:
            quote = Quote(side, amount, price)
            self._links.send(
                login, [market.add(CLIENT_CODES[login], flags.IMMEDIATE_OR_CANCEL, quote)]
            )

    def exercise(self, option: OptionMarket) -> None:
        for login in TAKERS:
            if (held := self._links.positions(login)[option.isin_id]) > 0:
                amount = self._random.randint(1, held)
                self._links.send(login, [option.exercise(CLIENT_CODES[login], amount)])
