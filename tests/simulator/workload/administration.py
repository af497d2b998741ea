"""The clock, interventions in the market, changes to streams, and faults on demand."""

from p2d.formats.moments import wait_until
from p2d.home.sandbox import SANDBOX
from p2d.router.logins import FAULTS
from p2d.scheme.commands import admin
from p2d.scheme.commands.orders import FutAddOrder
from p2d.scheme.streams import STREAMS
from p2d.scheme.units import MILLISECOND_NS, SECOND_NS, to_datetime, to_ns
from simulator.refdata import GUEST, NEW_FUTURE, ROBOTS

from .core import ACCOUNTS, sometimes

TRADING_HOURS = (("10:00", "14:00"), ("14:03", "18:45"), ("19:00", "23:50"))
EDGES = (
    "13:59:59",
    "14:01",
    "16:29:59",
    "18:44:59",
    "18:46",
    "18:50",
    "19:00",
    "23:49:59",
    "10:00",
)


def _advance_to(work, times):
    now = to_datetime(work.server.exchange.now_ns)
    wait = min(wait_until(time, now) for time in times)
    return "admin", admin.AdvanceClock(by_ns=to_ns(now + wait) - to_ns(now))


def _stream(work):
    return work.pick(["FORTS_FUTTRADE_REPL", "RFS_USERMARKETDATA_REPL", work.pick(list(STREAMS))])


@sometimes(4)
def let_time_pass(work):
    by_ms = work.pick([200, 1_000, 2_500, 11_000, 21_000, 61_000, 660_000])
    yield "admin", admin.AdvanceClock(by_ns=by_ms * MILLISECOND_NS + work.serial() * 1000)


@sometimes(1)
def jump(work):
    yield _advance_to(work, work.random.sample(EDGES, 2))


@sometimes(5)
def wait_for_trading(work):
    now = to_datetime(work.server.exchange.now_ns)
    is_day_off = now.weekday() > 4 or now.date() in work.server.exchange.start.definitions.holidays
    if is_day_off or not any(begin <= f"{now:%H:%M}" < end for begin, end in TRADING_HOURS):
        yield _advance_to(work, [begin for begin, _ in TRADING_HOURS])


@sometimes(0.3)
def clear_now(work):
    yield "admin", admin.ClearNow(intraday=work.pick([0, 1]))


@sometimes(2.5)
def intervene(work):
    future, (defaulter, receiver) = work.future(), work.random.sample(ACCOUNTS, 2)
    price = str(work.price(future, lean=work.pick([-100, 100])))
    commands = [
        admin.SetSettlementPrice(isin=future.isin, price=work.pick([price, price, ""])),
        admin.SetUsdRate(rate=f"{work.random.randint(70, 90)}.5"),
        admin.WidenLimits(target=future.isin, percent=5),
        admin.CloseDefaulter(account=defaulter, receiver=receiver),
        admin.PostMessage(text=f"Notice {work.serial()}"),
    ]
    yield "admin", work.pick_command(commands)


@sometimes(0.7)
def price_spot(work):
    for spot in work.some(lambda each: each.is_spot):
        price = work.near(spot, lean=work.pick([-100, 100]))
        yield "admin", admin.SetSettlementPrice(isin=spot.isin, price=str(price))


@sometimes(1.5)
def set_index(work):
    value = "" if work.chance(0.1) else f"{work.random.randint(900, 1100)}.{work.serial() % 100}"
    yield "admin", admin.SetIndex(name=work.pick(["RTSI", "RTSI", "MICEX"]), value=value)


@sometimes(0.7)
def open_position(work):
    buyer, seller = work.random.sample(ACCOUNTS, 2)
    terms = {"amount": work.pick([1, 5]), "reference": f"position {work.serial() // 20}"}
    yield "admin", admin.OpenPosition(isin=work.future().isin, buyer=buyer, seller=seller, **terms)


@sometimes(1)
def trade_as_guest(work):
    """Most of the time the login, its account and the future are not defined."""
    future = work.pick([NEW_FUTURE, work.future()])
    terms = {"type": 1, "dir": work.pick([1, 2]), "amount": 1, "price": str(work.price(future))}
    yield GUEST.name, FutAddOrder(isin=future.isin, client_code=GUEST.scope[4:], **terms)


@sometimes(1.5)
def disturb_stream(work):
    kind = work.pick([admin.ChangeLifeNumber, admin.ClearLogs, admin.CloseStream])
    yield "admin", kind(stream=_stream(work))


@sometimes(2)
def cause_fault(work):
    login = work.pick([*SANDBOX.logins, *ROBOTS.values()]).name
    commands = [
        *(admin.FailNext(login=login, fault=fault) for fault in FAULTS),
        admin.DropLinks(login=login),
        admin.DelayReplies(login=login, delay_ns=SECOND_NS),
        admin.Status(),
        admin.Reload(),
    ]
    yield "admin", work.pick_command(commands)
