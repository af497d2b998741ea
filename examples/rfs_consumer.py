"""Buy a block by request for stream: ask for offers, and take the first that is cheap enough.

P2D_PASSWORD=buyer python rfs_consumer.py --url URL --login buyer --client 001 --limit 90030
"""

import argparse
import os
import sys
from decimal import Decimal

import p2d
from p2d.events import Transaction
from p2d.messages import RfsCreateStream, RfsTakeQuote
from p2d.rows import RfsQuote, RfsStream

BUY = 1
TWO_MINUTES = 4  # a `duration_type`
TRADED = 1  # a `close_reason`
SCALE = Decimal(100_000)  # RFS prices are integers


def buy(gateway: p2d.Gateway, client: str, isin_id: int, amount: int, limit: Decimal) -> None:
    # Listen before asking, so that no answer is missed.
    events = gateway.listen(
        "RFS_USERMARKETDATA_REPL", "online", tables=["quotes", "streams_log"], reconnect=False
    )
    request = gateway.call(
        RfsCreateStream(
            client_code=client, isin_id=isin_id, amount=amount, dir=BUY, duration_type=TWO_MINUTES
        )
    )
    if request.reply_code:
        sys.exit(request.message)
    print(f"Asking for {amount} contracts")

    for event in events:
        if not isinstance(event, Transaction):
            continue
        # Only the best offer is here. If its provider backs out, the next best replaces it.
        for offer in event.rows("quotes", RfsQuote):
            if offer.stream_id == request.stream_id:
                consider(gateway, offer, limit)
        for stream in event.rows("streams_log", RfsStream):
            if stream.stream_id == request.stream_id and stream.close_reason:
                if stream.close_reason != TRADED:
                    sys.exit(f"No deal: the stream closed with reason {stream.close_reason}")
                print(f"Bought in deal {stream.spectra_deal_id}")
                return
    sys.exit("The exchange has stopped")


def consider(gateway: p2d.Gateway, offer: RfsQuote, limit: Decimal) -> None:
    price = offer.price / SCALE
    if price > limit:
        print(f"Passing on {price}")
        return
    reply = gateway.call(RfsTakeQuote(stream_id=offer.stream_id, dir=BUY, price=offer.price))
    print(f"Taking {price}: {reply.message}")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--url", required=True)
    parser.add_argument("--login", required=True)
    parser.add_argument("--client", required=True, help="the account's last three characters")
    parser.add_argument("--isin-id", type=int, default=1001)
    parser.add_argument("--amount", type=int, default=100)
    parser.add_argument("--limit", type=Decimal, required=True, help="the highest price to pay")
    args = parser.parse_args()
    with p2d.connect(args.url, args.login, os.environ["P2D_PASSWORD"]) as gateway:
        buy(gateway, args.client, args.isin_id, args.amount, args.limit)
