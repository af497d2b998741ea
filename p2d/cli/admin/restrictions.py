"""Halts, bars and position limits."""

from enum import StrEnum
from typing import Annotated, Final

import typer

from p2d.cli.admin.administrator import Administrator, with_administrator
from p2d.cli.failure import Failure
from p2d.scheme import flags
from p2d.scheme.commands import admin as commands
from p2d.scheme.units import MAX_I4, parse_scaled

_EVERYONE: Final = "all"


class Section(StrEnum):
    SPOT = "spot"
    DERIVATIVES = "derivatives"


class Side(StrEnum):
    BUY = "buy"
    SELL = "sell"


_SECTIONS: Final = {
    None: flags.ANY_SECTION,
    Section.SPOT: flags.SPOT_SECTION,
    Section.DERIVATIVES: flags.DERIVATIVES_SECTION,
}
_BARRED: Final = {
    flags.BAR_ON_ORDERS: "placing orders",
    flags.BAR_ON_OPENING: "opening positions",
    flags.BAR_ON_OPENING_LONGS: "opening long positions",
    flags.BAR_ON_OPENING_SHORTS: "opening short positions",
}

Target = Annotated[
    str, typer.Argument(help="An instrument or an underlying; if empty, the whole exchange.")
]
InSection = Annotated[Section | None, typer.Option(help="Only its spot, or only its derivatives.")]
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
OnSide = Annotated[Side | None, typer.Option(help="Only orders that open one on this side.")]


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


def _halted(target: str, section: Section | None, is_anonymous: bool) -> str:
    return commands.describe_halt(target, _SECTIONS[section], is_anonymous)


def _kind(opening: bool, side: Side | None) -> int:
    if side is None:
        return flags.BAR_ON_OPENING if opening else 0
    return flags.BAR_ON_OPENING_LONGS if side is Side.BUY else flags.BAR_ON_OPENING_SHORTS


def _code(account: str) -> str:
    if not account:  # An unset variable in a script must not bar the whole market.
        raise Failure(f"the account is empty; for everyone, write {_EVERYONE}")
    return "" if account.casefold() == _EVERYONE else account


def _who(account: str) -> str:
    return _code(account) or "everyone"
