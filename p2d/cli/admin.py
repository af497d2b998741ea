"""`p2d admin`."""

from datetime import datetime, timedelta
from typing import Annotated, Final

import typer

from p2d.cli import options
from p2d.cli.administrator import Administrator, with_administrator
from p2d.cli.gateway import stream_name
from p2d.cli.options import HERE, Failure, HomeOption
from p2d.formats.moments import wait_until
from p2d.home import Home
from p2d.scheme.commands import admin as commands
from p2d.scheme.units import MAX_I8, SECOND_NS, to_datetime

_CENTURY_SECONDS: Final = 100 * 365 * 86_400
# So that a negative number is explained, and not taken for an option.
_TAKES_NUMBER: Final = {"ignore_unknown_options": True}

Broker = Annotated[
    str, typer.Argument(help="A broker, such as Q1DU; Q100 is firm Q1's own account.")
]
Amount = Annotated[str, typer.Argument(help="Roubles, such as 1500.50.")]
Pledge = Annotated[bool, typer.Option("--pledge", help="Pledges rather than cash.")]
Victim = Annotated[str, typer.Argument(metavar="LOGIN")]
Target = Annotated[
    str, typer.Argument(help="An instrument or an underlying; if empty, the whole exchange.")
]

app = typer.Typer(help="Administer the exchange.", no_args_is_help=True)


@app.command(context_settings=_TAKES_NUMBER)
@with_administrator
def deposit(admin: Administrator, broker: Broker, amount: Amount, pledge: Pledge = False) -> None:
    """Book money that a broker has paid in."""
    admin.call(commands.Deposit(broker=broker, amount=amount, pledge=int(pledge)))
    admin.say(f"Deposited {_money(amount, pledge)} to {broker}.")


@app.command(context_settings=_TAKES_NUMBER)
@with_administrator
def withdraw(admin: Administrator, broker: Broker, amount: Amount, pledge: Pledge = False) -> None:
    """Pay out money that neither the broker nor its clearing firm needs."""
    admin.call(commands.Withdraw(broker=broker, amount=amount, pledge=int(pledge)))
    admin.say(f"Withdrew {_money(amount, pledge)} from {broker}.")


@app.command(context_settings=_TAKES_NUMBER)
@with_administrator
def settlement_price(
    admin: Administrator,
    isin: Annotated[str, typer.Argument(help="The instrument, such as Si-3.26.")],
    price: Annotated[str, typer.Argument(help="The price, or `market` to withdraw yours.")],
) -> None:
    """Fix an instrument's price for the next clearing, intraday or main."""
    price = "" if price == "market" else price
    admin.call(commands.SetSettlementPrice(isin=isin, price=price))
    at = price or "the market's price"
    admin.say(f"The next clearing will settle {isin} at {at}.")


@app.command(context_settings=_TAKES_NUMBER)
@with_administrator
def usd_rate(
    admin: Administrator,
    rate: Annotated[str, typer.Argument(help="Roubles for a dollar, with up to 4 decimals.")],
) -> None:
    """Set the rate at which price steps in dollars will be valued."""
    admin.call(commands.SetUsdRate(rate=rate))
    admin.say(f"The dollar's rate is {rate} roubles.")


@app.command()
@with_administrator
def suspend(admin: Administrator, target: Target = "") -> None:
    """Refuse new orders and moves until `resume`. Cancels go on."""
    admin.call(commands.Suspend(target=target))
    admin.say(f"Suspended {_named(target)}.")


@app.command()
@with_administrator
def resume(admin: Administrator, target: Target = "") -> None:
    """Undo a `suspend` of the same target."""
    admin.call(commands.Resume(target=target))
    admin.say(f"Lifted the suspension of {_named(target)}.")


@app.command()
@with_administrator
def widen_limits(
    admin: Administrator,
    target: Target,
    percent: Annotated[int, typer.Option(min=1, max=100, help="By how much.")] = 50,
) -> None:
    """Raise price limits and deposits until the main clearing."""
    admin.call(commands.WidenLimits(target=target, percent=percent))
    admin.say(f"Widened the limits of {_named(target)} by {percent}%.")


@app.command()
@with_administrator
def clear(
    admin: Administrator,
    intraday: Annotated[
        bool, typer.Option("--intraday", help="An intraday clearing, which keeps the orders.")
    ] = False,
) -> None:
    """Run an extra clearing now. A main one ends the session, and its orders with it."""
    admin.call(commands.ClearNow(intraday=int(intraday)))
    admin.say("Ran an intraday clearing." if intraday else "Ran a main clearing.")


@app.command()
@with_administrator
def close_defaulter(
    admin: Administrator,
    account: Annotated[str, typer.Argument(help="The client to close, such as Q1DU002.")],
    to: Annotated[str, typer.Option(metavar="RECEIVER", help="The client that takes them.")],
) -> None:
    """Remove a client's orders, and pass on its positions at the settlement price."""
    admin.call(commands.CloseDefaulter(account=account, receiver=to))
    admin.say(f"Removed the orders of {account}, and passed its positions to {to}.")


@app.command()
@with_administrator
def message(
    admin: Administrator,
    text: Annotated[str, typer.Argument(help="Up to 255 characters, in quotes.")],
    urgent: Annotated[bool, typer.Option("--urgent", help="Mark it as urgent.")] = False,
) -> None:
    """Announce something to everyone, in `sys_messages`."""
    admin.call(commands.PostMessage(text=text, urgent=int(urgent)))
    admin.say("Posted the urgent message." if urgent else "Posted the message.")


@app.command(context_settings=_TAKES_NUMBER)
@with_administrator
def advance(admin: Administrator, seconds: float) -> None:
    """Move a sandbox's clock forward."""
    if not 0 <= seconds <= _CENTURY_SECONDS:
        raise Failure("the clock moves only forward, and by a century at most")
    _advance(admin, round(seconds * SECOND_NS))


@app.command()
@with_administrator
def advance_to(
    admin: Administrator,
    time: Annotated[str, typer.Argument(help='The next 19:00 or 14:00:30, or "2026-03-19 19:00".')],
) -> None:
    """Move a sandbox's clock forward to a Moscow time."""
    now = datetime.fromisoformat(admin.call(commands.Status()).report["time"])
    try:
        wait = wait_until(time, now)
    except ValueError as error:
        raise Failure(str(error)) from None
    _advance(admin, wait // timedelta(microseconds=1) * 1000)


@app.command()
@with_administrator
def change_life_number(admin: Administrator, stream: str) -> None:
    """Make every listener of a stream drop its copy and load it again."""
    reply = admin.call(commands.ChangeLifeNumber(stream=stream_name(stream)))
    admin.say(f"The life number is {reply.lifenum}.", lifenum=reply.lifenum)


@app.command()
@with_administrator
def close_rfs_stream(
    admin: Administrator, stream_id: Annotated[int, typer.Argument(min=0, max=MAX_I8)]
) -> None:
    """Close anyone's RFS stream, and remove its quotes."""
    admin.call(commands.CloseRfsStream(stream_id=stream_id))
    admin.say(f"Closed stream {stream_id}.")


@app.command()
@with_administrator
def clear_logs(admin: Administrator, stream: str) -> None:
    """Stop replicating the rows that a stream's logs hold so far. They stay in SQL."""
    reply = admin.call(commands.ClearLogs(stream=stream_name(stream)))
    admin.say(f"The logs now start at revision {reply.rev}.", rev=reply.rev)


@app.command()
@with_administrator
def close_stream(admin: Administrator, stream: str) -> None:
    """Send Close to every listener of a stream. It can be opened again at once."""
    admin.call(commands.CloseStream(stream=stream_name(stream)))
    admin.say(f"Closed {stream_name(stream)}.")


@app.command()
@with_administrator
def drop_links(admin: Administrator, victim: Victim) -> None:
    """In a sandbox, cut every link of a login, as a failing network would."""
    admin.call(commands.DropLinks(login=victim))
    admin.say(f"Dropped the links of {victim}.")


@app.command()
@with_administrator
def fail_next(
    admin: Administrator,
    victim: Victim,
    fault: Annotated[str, typer.Argument(help="lose_reply, flood or system_error.")],
) -> None:
    """In a sandbox, spoil a login's next command. Only with lose_reply does it run."""
    admin.call(commands.FailNext(login=victim, fault=fault))
    admin.say(f"The next command of {victim} will meet {fault}.")


@app.command(context_settings=_TAKES_NUMBER)
@with_administrator
def delay_replies(admin: Administrator, victim: Victim, seconds: float) -> None:
    """In a sandbox, hold back each reply to a login, until this is set to 0."""
    options.check_not_negative(seconds=seconds)
    delay_ns = round(min(seconds, _CENTURY_SECONDS) * SECOND_NS)
    admin.call(commands.DelayReplies(login=victim, delay_ns=delay_ns))
    admin.say(f"Replies to {victim} are delayed by {seconds:g} seconds.")


@app.command()
def password(
    name: Annotated[str, typer.Argument(metavar="LOGIN")], home: HomeOption = HERE
) -> None:
    """Set a login's password, from P2D_PASSWORD or a prompt."""
    Home(home).set_password(name, options.password(f"New password of {name}", confirm=True))
    print("Saved. The daemon reads passwords when it starts.")


def _advance(admin: Administrator, by_ns: int) -> None:
    time = to_datetime(admin.call(commands.AdvanceClock(by_ns=by_ns)).moment).isoformat()
    admin.say(f"The exchange's time is {time}.", time=time)


def _money(amount: str, is_pledge: bool) -> str:
    return f"{amount} roubles in pledges" if is_pledge else f"{amount} roubles"


def _named(target: str) -> str:
    return target or "the whole exchange"
