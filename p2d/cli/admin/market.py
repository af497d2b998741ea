"""The `p2d admin` commands that govern trading: money, prices, clearing, halts, bars and limits.

Each one parses its arguments, sends administrative commands to the running daemon, and says what
was done. The engine judges them, and its rejection becomes the failure that the user sees.
"""

from enum import StrEnum
from typing import Annotated, Final

import typer

from p2d.cli.admin.administrator import Administrator, with_administrator
from p2d.cli.output import Failure
from p2d.scheme import flags
from p2d.scheme.commands import admin as commands
from p2d.scheme.units import MAX_I4, MAX_I8, parse_scaled

Broker = Annotated[
    str, typer.Argument(help="A broker, such as Q1DU; Q100 is firm Q1's own account.")
]
Amount = Annotated[str, typer.Argument(help="Roubles, such as 1500.50.")]
Pledge = Annotated[bool, typer.Option("--pledge", help="Pledges rather than cash.")]
AnyPrice = Annotated[
    bool, typer.Option("--any-price", help="Take the figure even if it is far from the last.")
]
Target = Annotated[
    str, typer.Argument(help="An instrument or an underlying; if empty, the whole exchange.")
]


@with_administrator
def deposit(admin: Administrator, broker: Broker, amount: Amount, pledge: Pledge = False) -> None:
    """Book money that a broker has paid in."""
    admin.call(commands.Deposit(broker=broker, amount=amount, pledge=int(pledge)))
    admin.say(f"Deposited {_money(amount, pledge)} to {broker}.")


@with_administrator
def withdraw(admin: Administrator, broker: Broker, amount: Amount, pledge: Pledge = False) -> None:
    """Pay out money that neither the broker nor its clearing firm needs."""
    admin.call(commands.Withdraw(broker=broker, amount=amount, pledge=int(pledge)))
    admin.say(f"Withdrew {_money(amount, pledge)} from {broker}.")


@with_administrator
def settlement_price(
    admin: Administrator,
    isin: Annotated[str, typer.Argument(help="The instrument, such as Si-3.26.")],
    price: Annotated[str, typer.Argument(help="The price, or `market` to withdraw yours.")],
    any_price: AnyPrice = False,
) -> None:
    """Fix an instrument's price for the next clearing, intraday or main."""
    price = "" if price == "market" else price
    admin.call(commands.SetSettlementPrice(isin=isin, price=price, any_price=int(any_price)))
    at = price or "the market's price"
    admin.say(f"The next clearing will settle {isin} at {at}.")


@with_administrator
def usd_rate(
    admin: Administrator,
    rate: Annotated[str, typer.Argument(help="Roubles for a dollar, with up to 4 decimals.")],
    any_price: AnyPrice = False,
) -> None:
    """Set the rate at which price steps in dollars will be valued."""
    admin.call(commands.SetUsdRate(rate=rate, any_price=int(any_price)))
    admin.say(f"The dollar's rate is {rate} roubles.")


@with_administrator
def index(
    admin: Administrator,
    name: Annotated[str, typer.Argument(help="The index, such as RTSI. A new name creates one.")],
    value: Annotated[str, typer.Argument(help="Its value, or `none` to remove the index.")],
    cap: Annotated[str, typer.Option(help="The market value of its constituents.")] = "0",
    volume: Annotated[str, typer.Option(help="The value traded in them.")] = "0",
    any_price: AnyPrice = False,
) -> None:
    """Publish the value of an index."""
    if not value:  # An unset variable in a script must not remove the index.
        raise Failure("the value is empty; to remove the index, write none")
    value = "" if value == "none" else value
    admin.call(
        commands.SetIndex(name=name, value=value, cap=cap, volume=volume, any_price=int(any_price))
    )
    admin.say(f"{name} is {value}." if value else f"Removed {name}.")


@with_administrator
def shortfall(
    admin: Administrator,
    account: Annotated[str, typer.Argument(help="The client, such as Z9AA001.")],
    spot: Annotated[str, typer.Argument(help="What is delivered today, or its underlying.")],
    lots: Annotated[int, typer.Argument(min=0, max=MAX_I4, help="How many; 0 to take it back.")],
) -> None:
    """Say that a client will fail to deliver, or to pay for, spot or a future that is due today."""
    admin.call(commands.NameShortfall(account=account, target=spot, amount=lots))
    admin.say(f"The main clearing will roll {lots} lots of {spot} for {account} to the next day.")


@with_administrator
def volatility(
    admin: Administrator,
    series: Annotated[str, typer.Argument(help="A series, or any of its options.")],
    a: Annotated[str, typer.Option("--a", help="The curve's level, in percent.")] = "",
    b: Annotated[str, typer.Option("--b", help="The height of its wings.")] = "",
    c: Annotated[str, typer.Option("--c", help="How fast they rise.")] = "",
    d: Annotated[str, typer.Option("--d", help="The slope of its skew.")] = "",
    e: Annotated[str, typer.Option("--e", help="How fast that flattens.")] = "",
    s: Annotated[str, typer.Option("--s", help="The shift of its centre.")] = "",
    any_price: AnyPrice = False,
) -> None:
    """Change the terms that you give of a series' volatility curve. Margin follows at once."""
    if not any((a, b, c, d, e, s)):
        raise Failure("give at least one term of the curve, such as --a 25")
    admin.call(
        commands.SetVolatility(
            series=series, a=a, b=b, c=c, d=d, e=e, s=s, any_price=int(any_price)
        )
    )
    admin.say(f"Changed the volatility curve of {series}.")


@with_administrator
def widen_limits(
    admin: Administrator,
    target: Target,
    percent: Annotated[int, typer.Option(min=1, max=100, help="By how much.")] = 50,
) -> None:
    """Raise price limits and deposits until the main clearing."""
    admin.call(commands.WidenLimits(target=target, percent=percent))
    admin.say(f"Widened the limits of {_named(target)} by {percent}%.")


@with_administrator
def catch_up(admin: Administrator) -> None:
    """Confirm that the clock is right after a long gap, and run every clearing that was missed."""
    admin.call(commands.CatchUp())
    time = admin.call(commands.Status()).report["time"]
    admin.say(f"The exchange's time is {time}.", time=time)


@with_administrator
def close_defaulter(
    admin: Administrator,
    account: Annotated[str, typer.Argument(help="The client to close, such as Q1DU002.")],
    to: Annotated[str, typer.Option(metavar="RECEIVER", help="The client that takes them.")],
) -> None:
    """Remove a client's orders, and pass on its positions at the settlement price."""
    admin.call(commands.CloseDefaulter(account=account, receiver=to))
    admin.say(f"Removed the orders of {account}, and passed its positions to {to}.")


@with_administrator
def close_rfs_stream(
    admin: Administrator, stream_id: Annotated[int, typer.Argument(min=0, max=MAX_I8)]
) -> None:
    """Close anyone's RFS stream, and remove its quotes."""
    admin.call(commands.CloseRfsStream(stream_id=stream_id))
    admin.say(f"Closed stream {stream_id}.")


@with_administrator
def message(
    admin: Administrator,
    text: Annotated[str, typer.Argument(help="Up to 255 characters, in quotes.")],
    urgent: Annotated[bool, typer.Option("--urgent", help="Mark it as urgent.")] = False,
) -> None:
    """Announce something to everyone, in `sys_messages`."""
    admin.call(commands.PostMessage(text=text, urgent=int(urgent)))
    admin.say("Posted the urgent message." if urgent else "Posted the message.")


def _money(amount: str, is_pledge: bool) -> str:
    return f"{amount} roubles in pledges" if is_pledge else f"{amount} roubles"


def _named(target: str) -> str:
    return target or "the whole exchange"


_EVERYONE: Final = "all"


class SectionChoice(StrEnum):
    """A section of the market, as the command line spells it."""

    SPOT = "spot"
    DERIVATIVES = "derivatives"


class SideChoice(StrEnum):
    """A side of the book, as the command line spells it."""

    BUY = "buy"
    SELL = "sell"


_SECTIONS: Final = {
    None: flags.ANY_SECTION,
    SectionChoice.SPOT: flags.SPOT_SECTION,
    SectionChoice.DERIVATIVES: flags.DERIVATIVES_SECTION,
}
_BARRED: Final = {
    flags.BAR_ON_ORDERS: "placing orders",
    flags.BAR_ON_OPENING: "opening positions",
    flags.BAR_ON_OPENING_LONGS: "opening long positions",
    flags.BAR_ON_OPENING_SHORTS: "opening short positions",
}

InSection = Annotated[
    SectionChoice | None, typer.Option(help="Only its spot, or only its derivatives.")
]
Anonymous = Annotated[
    bool, typer.Option("--anonymous", help="Only the book; negotiated orders and RFS go on.")
]
Account = Annotated[
    str, typer.Argument(help=f"A client, a broker or a clearing firm, or `{_EVERYONE}`.")
]
On = Annotated[
    str, typer.Option("--on", metavar="TARGET", help="Only in this instrument or underlying.")
]
Opening = Annotated[bool, typer.Option("--opening", help="Only orders that open a position.")]
OnSide = Annotated[SideChoice | None, typer.Option(help="Only orders that open one on this side.")]


@with_administrator
def suspend(
    admin: Administrator,
    target: Target = "",
    section: InSection = None,
    anonymous: Anonymous = False,
) -> None:
    """Refuse new orders and moves until `resume`. Cancels go on."""
    admin.call(
        commands.Suspend(target=target, section=_SECTIONS[section], anonymous=int(anonymous))
    )
    admin.say(f"Suspended {_halted(target, section, anonymous)}.")


@with_administrator
def resume(
    admin: Administrator,
    target: Target = "",
    section: InSection = None,
    anonymous: Anonymous = False,
) -> None:
    """Undo every `suspend` of the same target; with options, only those that fit them."""
    admin.call(commands.Resume(target=target, section=_SECTIONS[section], anonymous=int(anonymous)))
    left = admin.call(commands.Status()).report["halts"]
    still = f" Still halted: {'; '.join(left)}." if left else ""
    admin.say(f"Lifted the suspension of {_halted(target, section, anonymous)}.{still}")


@with_administrator
def bar(
    admin: Administrator,
    account: Account,
    on: On = "",
    opening: Opening = False,
    side: OnSide = None,
) -> None:
    """Refuse an account's new orders and moves until `unbar`. Its resting orders stay."""
    kind = _kind(opening, side) or flags.BAR_ON_ORDERS
    admin.call(commands.Bar(account=_code(account), target=on, kind=kind))
    admin.say(f"Barred {_who(account)} from {_BARRED[kind]}{f' in {on}' if on else ''}.")


@with_administrator
def unbar(
    admin: Administrator,
    account: Account,
    on: On = "",
    opening: Opening = False,
    side: OnSide = None,
) -> None:
    """Lift every `bar` of the same account; with options, only those that fit them."""
    command = commands.Unbar(account=_code(account), target=on, kind=_kind(opening, side))
    lifted = admin.call(command).lifted
    admin.say(f"Lifted {lifted} bar{'s' if lifted > 1 else ''} on {_who(account)}.")


@with_administrator
def position_limit(
    admin: Administrator,
    account: Annotated[
        str, typer.Argument(help=f"A broker or a clearing firm, or `{_EVERYONE}` for their sum.")
    ],
    target: Annotated[str, typer.Argument(help="An instrument or an underlying.")],
    contracts: Annotated[str, typer.Argument(help="How many, or `none` to remove the limit.")],
    with_options: Annotated[
        bool, typer.Option("--with-options", help="Count futures together with their options.")
    ] = False,
) -> None:
    """Limit the contracts that the clients of a broker or a clearing firm may come to hold."""
    is_removed = contracts.casefold() == "none"
    number = -1 if is_removed else parse_scaled(contracts, 0)
    if number is None or not (is_removed or 0 <= number <= MAX_I4):
        raise Failure(f"{contracts!r} is not a number of contracts, such as 5000, or none")
    command = commands.LimitPositions(
        account=_code(account), target=target, contracts=number, with_options=int(with_options)
    )
    used = admin.call(command).used
    subject = f"{_who(account)} in {target}{' with its options' if with_options else ''}"
    if number < 0:
        admin.say(f"Removed the position limit of {subject}.")
    else:
        admin.say(f"Limited {subject} to {number} contracts; {used} are taken.")


def _halted(target: str, section: SectionChoice | None, is_anonymous: bool) -> str:
    return commands.describe_halt(target, _SECTIONS[section], is_anonymous)


def _kind(opening: bool, side: SideChoice | None) -> int:
    if side is None:
        return flags.BAR_ON_OPENING if opening else 0
    return flags.BAR_ON_OPENING_LONGS if side is SideChoice.BUY else flags.BAR_ON_OPENING_SHORTS


def _code(account: str) -> str:
    if not account:  # An unset variable in a script must not bar the whole market.
        raise Failure(f"the account is empty; for everyone, write {_EVERYONE}")
    return "" if account.casefold() == _EVERYONE else account


def _who(account: str) -> str:
    return _code(account) or "everyone"
