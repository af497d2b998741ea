"""The market maker, which keeps a ladder of bid and offer pairs in each instrument."""

from random import Random
from typing import Any, Final

from p2d.events import Transaction
from p2d.messages import FutDelOrder
from p2d.rows import MultilegOrderLog
from p2d.scheme import codes, flags
from p2d.tools.bots.links import CLIENT_CODES, MAKER, Links
from p2d.tools.bots.listing import Listing
from p2d.tools.bots.markets import (
    EXT_ID,
    LEVELS,
    FutureMarket,
    Market,
    MultilegMarket,
    OptionMarket,
    Quote,
)

MAX_QUOTE_AMOUNT: Final = 20
# Room for both takers' positions, and for a whole side of its ladders.
MAX_MAKER_POSITION: Final = 300

_CHANCE_TO_CANCEL: Final = 0.03


class Maker:
    def __init__(self, links: Links, random: Random) -> None:
        self.has_lost_track = True  # of its orders, so that it must cancel them all
        self._links = links
        self._random = random

    def quote(self, market: Market, can_move: bool) -> None:
        """Move the pairs that can be moved, and replace the others."""
        wanted = self._ladder(market)
        moves = {
            level: market.move(level, pair)
            for level, pair in enumerate(wanted)
            if can_move
            and len(pair) == len(market.resting[level]) == 2
            and self._random.random() >= _CHANCE_TO_CANCEL
        }
        moved = set()
        for level, reply in zip(moves, self._links.send(MAKER, list(moves.values())), strict=True):
            if _is_accepted(reply):
                # An order that would have met its owner's gets no new id, and stays as it was.
                new = {flags.BUY: reply.order_id1, flags.SELL: reply.order_id2}
                market.resting[level] |= {side: new[side] for side in new if new[side]}
                moved.add(level)
        if self._links.terms_are_stale:  # If trading has stopped, the quotes should stay.
            return
        self._replace(
            market, {level: pair for level, pair in enumerate(wanted) if level not in moved}
        )

    def cancel_everything(self, listing: Listing) -> None:
        commands = [FutureMarket.delete_all(), OptionMarket.delete_all()]
        commands += [
            FutDelOrder(order_id=order) for order in self._multileg_orders(listing.session)
        ]
        self.has_lost_track = not all(map(_is_gone, self._links.send(MAKER, commands)))
        for future in listing.markets:
            for market in (future, *future.options):
                market.forget_orders()

    def _multileg_orders(self, session_id: int) -> list[int]:
        """Mass deletion passes them by, and no snapshot has them, so they are found in the log."""
        table, stream = "multileg_orders_log", "FORTS_FUTTRADE_REPL"
        gateway = self._links.gateway(MAKER)
        # From revision 1, as `p2d status` warns of a login that keeps reading from zero.
        events = gateway.listen(
            stream,
            "snapshot",
            tables=[table],
            lifenum=gateway.life_number(stream),
            revs={table: 1},
            reconnect=False,
        )
        rests = {
            row.id_ord: row.amount_rest
            for event in events
            if isinstance(event, Transaction)
            for row in event.rows(table, MultilegOrderLog)
            if (row.sess_id, row.ext_id) == (session_id, EXT_ID)
        }
        return [order for order, rest in rests.items() if rest]

    def _ladder(self, market: Market) -> list[list[Quote]]:
        exposures = market.exposures(self._links.positions(MAKER))
        room = MAX_MAKER_POSITION - LEVELS * MAX_QUOTE_AMOUNT
        ladder: list[list[Quote]] = [[] for _ in range(market.levels)]
        for distance, pair in enumerate(ladder, 1):
            largest = MAX_QUOTE_AMOUNT * (LEVELS + distance) // (2 * LEVELS)
            for side, sign in ((flags.BUY, 1), (flags.SELL, -1)):
                price = market.price(-sign * distance)
                if price is not None and all(sign * each <= room for each in exposures):
                    pair.append(Quote(side, self._random.randint(distance + 1, largest), price))
        return ladder

    def _replace(self, market: Market, pairs: dict[int, list[Quote]]) -> None:
        old = [order for level in pairs for order in market.resting[level].values()]
        replies = self._links.send(MAKER, [market.delete(order) for order in old])
        self.has_lost_track |= not all(map(_is_gone, replies))
        if self.has_lost_track:
            return
        new = [(level, quote) for level, pair in pairs.items() for quote in pair]
        code = CLIENT_CODES[MAKER]
        replies = self._links.send(
            MAKER, [market.add(code, flags.LIMIT, quote) for _, quote in new]
        )
        for level in pairs:
            market.resting[level] = {}
        for (level, quote), reply in zip(new, replies, strict=True):
            if _is_accepted(reply):
                market.resting[level][quote.side] = reply.order_id
            elif reply and reply.code == codes.IN_DELIVERY and isinstance(market, MultilegMarket):
                market.close_for_the_session()


def _is_accepted(reply: Any) -> bool:
    return reply is not None and not reply.code


def _is_gone(reply: Any) -> bool:
    return reply is not None and reply.code in (codes.OK, codes.NO_ORDER_TO_DELETE)
