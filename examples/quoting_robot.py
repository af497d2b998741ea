"""Keep a bid and an offer round a future's last price, until Ctrl-C or the session's end.

P2D_PASSWORD=cod python quoting_robot.py --url URL --login cod --client 003

It has no code for cleaning up. Cancel on Disconnect removes its orders: at once when it logs out,
and within 20 seconds if it is killed or cut off.
"""

import argparse
import os
import sys
from collections.abc import Iterator
from contextlib import suppress
from decimal import Decimal

import p2d
from p2d.events import Transaction
from p2d.messages import FutAddOrder, FutDelOrder, FutMoveOrder
from p2d.rows import FutCommon

BUY, SELL = 1, 2
LIMIT_ORDER = 1
NEW_AMOUNT = 1  # a `regime`, which tops up an order that has partly filled


def last_prices(gateway: p2d.Gateway, isin: str) -> Iterator[Decimal]:
    """Each new price of a deal; before the first deal, the settlement price."""
    futures = gateway.snapshot("FORTS_FUTINFO_REPL")["fut_sess_contents"]
    listed = {future.isin: future.isin_id for future in futures}
    if isin not in listed:
        sys.exit(f"{isin} is not listed, or has expired; give one of {', '.join(listed)} as --isin")
    isin_id = listed[isin]
    last = None
    for event in gateway.listen("FORTS_FUTCOMMON_REPL", reconnect=False):
        if isinstance(event, Transaction):
            for row in event.rows("common", FutCommon):
                price = row.price or row.old_kotir
                if row.isin_id == isin_id and price != last:
                    yield (last := price)


def quote(gateway: p2d.Gateway, client: str, isin: str, amount: int, distance: Decimal) -> None:
    def add(side: int, price: str) -> int:
        order = FutAddOrder(
            isin=isin, client_code=client, type=LIMIT_ORDER, dir=side, amount=amount, price=price
        )
        reply = gateway.call(order)
        if reply.code:
            sys.exit(reply.message)
        return reply.order_id

    ids: list[int] = []
    for price in last_prices(gateway, isin):
        bid, offer = (f"{each.normalize():f}" for each in (price - distance, price + distance))
        if ids:
            move = FutMoveOrder(
                regime=NEW_AMOUNT,
                order_id1=ids[0],
                amount1=amount,
                price1=bid,
                order_id2=ids[1],
                amount2=amount,
                price2=offer,
            )
            reply = gateway.call(move)
            if reply.code:  # Most likely, one of the two has filled. Start afresh.
                gateway.call_many(FutDelOrder(order_id=each) for each in ids)
            ids = [] if reply.code else [reply.order_id1, reply.order_id2]
        ids = ids or [add(BUY, bid), add(SELL, offer)]
        print(f"Quoting {bid} / {offer}")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--url", required=True)
    parser.add_argument("--login", required=True)
    parser.add_argument("--client", required=True, help="the account's last three characters")
    parser.add_argument("--isin", default="Si-3.26")
    parser.add_argument("--amount", type=int, default=5)
    parser.add_argument("--distance", type=Decimal, default="10", help="from the last price")
    args = parser.parse_args()
    # The gateway sends heartbeats by itself and, with `pace`, stays within the flood limit.
    with p2d.connect(args.url, args.login, os.environ["P2D_PASSWORD"], pace=True) as gateway:
        users = gateway.snapshot("P2D_USERS_REPL")["users"]
        if not any(user.user_id == args.login and user.codmode == "Y" for user in users):
            sys.exit(f"{args.login} needs cancel_on_disconnect in logins.csv")
        with suppress(KeyboardInterrupt):
            quote(gateway, args.client, args.isin, args.amount, args.distance)
