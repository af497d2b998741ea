"""Short ways to tell a trading day's story. 2 March 2026, when a rig starts, is a Monday."""

from msgspec.structs import replace

from p2d.scheme.commands.admin import SetSettlementPrice
from p2d.scheme.streams import STREAMS
from p2d.scheme.units import PRICE_SCALE
from support.orders import buy, sell
from support.rig import WIDER, columns, with_future, with_underlying

BUYER, SMALL, SELLER, LP = "Q1DU001", "Q1DU002", "Z9AA001", "Z9AA002"
_REVISIONS = {"replID", "replRev", "replAct", "logRev"}


def trade(rig, amount, price, isin="Si-3.26", buyer="001"):
    """`seller` sells to a client of broker Q1DU."""
    rig.place("seller", sell(amount, price, isin=isin))
    rig.place("q1du", buy(amount, price, isin=isin, client_code=buyer))


def administer(rig, command):
    assert rig.call("admin", command) == (0,)


def fix_price(rig, price, isin="Si-3.26"):
    administer(rig, SetSettlementPrice(isin=isin, price=str(price)))


def session(rig):
    return max(rig.table("FUTINFO", "session"), key=lambda row: row.sess_id)


def contracts(rig):
    """The current session's rows of `fut_sess_contents`, by `isin`."""
    current = session(rig).sess_id
    rows = rig.table("FUTINFO", "fut_sess_contents")
    return {row.isin: row for row in rows if row.sess_id == current}


def part(rig, code):
    [row] = [row for row in rig.table("PART", "part") if row.client_code == code]
    return row


def positions(rig):
    return sorted(columns(rig.table("POS", "position"), "client_code isin_id pos"))


def events(rig):
    return columns(rig.table("FUTINFO", "sys_events"), "event_type sess_id")


def margin_paid(rig, code):
    """Each payment of variation margin, in kopecks."""
    where = f"account = '{code}' and reason like '%variation margin'"
    return [
        amount for (amount,) in rig.sql(f"select amount from ledger where {where} order by entry")
    ]


def when(moment):
    return moment and f"{moment:%d %H:%M}"


def with_september(definitions=WIDER, **fields):
    """Add Si-9.26, on the terms of Si-6.26."""
    june = definitions.futures[1]
    last_day = june.last_day.replace(month=9, day=17)
    new = replace(june, isin="Si-9.26", isin_id=1009, short_isin="SiU6", last_day=last_day)
    return replace(definitions, futures=(*definitions.futures, replace(new, **fields)))


def in_dollars(currency):
    """RTS-3.26, with a step of 10 points that is worth 20 cents."""
    definitions = with_underlying(WIDER, "RTS", currency=currency)
    return with_future(definitions, "RTS-3.26", step_price_usd=PRICE_SCALE // 5)


def everything(sql, but=()):
    """The ledger and each stream's rows, without revisions. `sql` runs a query."""
    found = {"ledger": [row[1:] for row in sql("select * from ledger order by entry, account")]}
    for stream in STREAMS.values():
        for name, table in stream.tables.items():
            if name not in but and "OPT" not in stream.name and "RFS" not in stream.name:
                names = ", ".join(f'"{each}"' for each in table.positions if each not in _REVISIONS)
                rows = sql(f'select {names} from "{table.sql_name}" where not replAct')
                found[table.sql_name] = sorted(rows, key=repr)
    return found
