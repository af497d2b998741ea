"""Request for stream. Trades that nobody confirms run out of time, and bring fines."""

from p2d.scheme.commands import admin, rfs
from p2d.scheme.stored import RFS_QUOTES, RFS_TRADES
from p2d.scheme.streams import RFS_USERMARKETDATA
from p2d.scheme.units import PRICE_SCALE

from .core import each_round, sometimes

CONSUMERS = {"Q1DU001": "buyer", "Q1DU003": "cod", "Q1DU004": "sma", "Z9AA001": "seller"}
PROVIDERS = {"Z9AA002": "lp", "Z9AA003": "lp2"}


def _consumer(account):
    """A change of rights can give a consumer another firm's account: its broker then acts."""
    return CONSUMERS.get(account, account[:4].lower())


def _streams(work):
    return [row for row in work.server.rows(RFS_USERMARKETDATA["streams"]) if row.stream_id]


@sometimes(7)
def ask(work):
    account = work.pick(list(CONSUMERS))
    others = work.some_options() + work.some(work.pick([work.has_legs, lambda each: each.is_spot]))
    command = rfs.RfsCreateStream(
        client_code=account[4:],
        isin_id=work.pick([work.pick([1001, 1002]), *(each.isin_id for each in others)]),
        amount=work.pick([100, 150]),
        dir=work.pick([1, 2, 3, 3]),
        duration_type=work.pick([0, 0, 0, 1, 4]),
        auto_confirm=work.pick([0, 0, 0, 1]),
        speed_bump_type=work.pick([0, 0, 1, 4]),
        comment=f"of {account}",
        ext_id=work.serial(),
    )
    yield CONSUMERS[account], command


@each_round(0.5)
def quote(work):
    for stream in work.one_of(_streams(work)):
        account = work.pick(list(PROVIDERS))
        contract = work.contracts[stream.isin_id]
        lean = -5 if contract.isin.endswith(("REPO", "SWAP")) else 5  # Their books are reversed.
        command = rfs.RfsQuoteUpdate(
            client_code=account[4:],
            stream_id=stream.stream_id,
            auto_confirm=0 if work.is_new(rfs.RfsConfirmQDeal) else work.pick([0, 0, 1]),
            dir={1: 2, 2: 1, 3: work.pick([1, 2, 3, 3])}[stream.dir],
            price_buy=int(work.near(contract, -lean) * PRICE_SCALE),
            price_sell=int(work.near(contract, lean) * PRICE_SCALE),
            ext_id_buy=work.serial(),
            ext_id_sell=work.serial(),
            duration_us=work.pick([0, 0, 5_000_000]),
            comment_sell=f"of {account}",
        )
        yield PROVIDERS[account], command


@each_round(0.5)
def take(work):
    for offered in work.one_of(work.server.rows(RFS_QUOTES)):
        terms = {"dir": 3 - offered.dir, "price": offered.price, "ext_id": work.serial()}
        command = rfs.RfsTakeQuote(stream_id=offered.stream_id, **terms)
        yield _consumer(offered.client_code_lc), command


@each_round(0.7)
def confirm(work):
    for trade in work.one_of(work.server.rows(RFS_TRADES)):
        for login in PROVIDERS.values():  # One of them has no business to.
            yield login, rfs.RfsConfirmQDeal(qdeal_id=trade.qdeal_id)


@sometimes(1)
def withdraw_quotes(work):
    yield work.pick(list(PROVIDERS.values())), rfs.RfsDelLPQuotes(dir=work.pick([1, 2, 3]))


@sometimes(2)
def close(work):
    for stream in work.one_of(_streams(work)):
        if work.chance(0.5):
            yield _consumer(stream.client_code), rfs.RfsDeleteStream(stream_id=stream.stream_id)
        else:
            yield "admin", admin.CloseRfsStream(stream_id=stream.stream_id)
