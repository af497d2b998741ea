"""Answer every request for stream in one future with fixed prices, until Ctrl-C.

P2D_PASSWORD=lp python rfs_provider.py --url URL --login lp --client 002 --bid 89950 --offer 90050
"""

import argparse
import os
from contextlib import suppress
from decimal import Decimal

import p2d
from p2d.events import Online, Transaction
from p2d.messages import RfsConfirmQDeal, RfsDelLPQuotes, RfsQuoteUpdate
from p2d.rows import RfsDealState, RfsStream

BUY, SELL, BOTH = 1, 2, 3
OUR_SIDE = {BUY: SELL, SELL: BUY, BOTH: BOTH}  # by the consumer's
AWAITING_CONFIRMATION = 1
SCALE = 100_000  # RFS prices are integers


def provide(gateway: p2d.Gateway, client: str, isin_id: int, bid: Decimal, offer: Decimal) -> None:
    is_online = False
    tables = ["streams", "user_qdeal_state"]
    for event in gateway.listen("RFS_USERMARKETDATA_REPL", tables=tables, reconnect=False):
        if isinstance(event, Online):
            is_online = True
            print("Waiting for requests")
        if not isinstance(event, Transaction):
            continue
        for stream in event.rows("streams", RfsStream):
            if stream.isin_id == isin_id:  # A closed stream leaves a row of zeros.
                quote = RfsQuoteUpdate(
                    client_code=client,
                    stream_id=stream.stream_id,
                    dir=OUR_SIDE[stream.dir],
                    price_buy=int(bid * SCALE),
                    price_sell=int(offer * SCALE),
                )
                print(f"Quoting for {stream.amount} contracts: {gateway.call(quote).message}")
        for trade in event.rows("user_qdeal_state", RfsDealState):
            # The last look. To refuse, stay silent and take the fine.
            if is_online and trade.state == AWAITING_CONFIRMATION:
                reply = gateway.call(RfsConfirmQDeal(qdeal_id=trade.qdeal_id))
                print(f"Confirming: {reply.message}")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--url", required=True)
    parser.add_argument("--login", required=True)
    parser.add_argument("--client", required=True, help="the account's last three characters")
    parser.add_argument("--isin-id", type=int, default=1001)
    parser.add_argument("--bid", type=Decimal, required=True)
    parser.add_argument("--offer", type=Decimal, required=True)
    args = parser.parse_args()
    with p2d.connect(args.url, args.login, os.environ["P2D_PASSWORD"]) as gateway:
        with suppress(KeyboardInterrupt):
            provide(gateway, args.client, args.isin_id, args.bid, args.offer)
        # Cancel on Disconnect covers orders only, and a quote left behind would earn fines.
        gateway.call(RfsDelLPQuotes(client_code=args.client, isin_id=args.isin_id))
